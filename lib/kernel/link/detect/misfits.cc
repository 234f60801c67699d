// SPDX-License-Identifier: GPL-3.0-or-later
// Detecting bursts and spurs by the data itself: patches of rounds far from all points.
#include "kernel/link/detect/detectors.h"
#include "kernel/support/instruction_set.h"

#include <bitset>

namespace semac::kernel::link {
namespace {

/// Symbols [top, bottom) on carriers [left, right).
struct tile {
    int top, bottom, left, right;
};

constexpr int tile_width = 6, tile_height = 4;
constexpr int longest_lull = 6; // symbols in which a burst can hide by chance
constexpr int skirt = 8;        // carriers on each side, into which a burst's ends spread

// These are ratios to the noise that the decoder was told of.
constexpr double misjudged = 1.3;    // what errors of the gains leave on a clean link
constexpr double least_excess = 1.5; // less is for sigma to show
constexpr double least_burst = 1.4;  // likewise, where the pilots have measured it
constexpr double raised_mean = 1.8;  // of each half of a tile, if its excess lasts
constexpr double most_misfit = 30;   // so that one round cannot condemn its neighbours
/// Misfits stop growing once a round is nearer another point, so they understate.
constexpr double understated = 2.5;
/// A short burst is alike on a round's neighbouring carriers, and so causes more errors
/// than white noise of its power. This was fitted to bursts of half a symbol.
constexpr double correlated = 1.3;

/// What so many misfits pass only where the noise was understated.
double rare_sum(double count)
{
    return misjudged * count * fault_alarms.mean_threshold(count);
}

/// A bit for each carrier.
using carrier_set = uint64_t;
constexpr carrier_set span(int left, int right)
{
    return (carrier_set{ 1 } << right) - (carrier_set{ 1 } << left);
}

/// The misfits of the data, by symbol and carrier. In noise alone, their mean is 1.
class misfit_map
{
public:
    explicit misfit_map(int symbols)
        : d_symbols(symbols), d_cells((symbols + 1) * width), d_filled(symbols)
    {
    }

    static constexpr double base = 2; ///< cells hold what passes it, and 0 if empty

    /// Write to the carriers that are then `filled`.
    float* row(int symbol) { return &d_cells[symbol * width]; }
    carrier_set& filled(int symbol) { return d_filled[symbol]; }

    tile clipped(tile t) const
    {
        return { std::max(t.top, 0),
                 std::min(t.bottom, d_symbols),
                 std::max(t.left, 0),
                 std::min(t.right, carriers) };
    }

    bool raised(tile t) const
    {
        const auto [sum, count] = total(t);
        return sum > raised_mean * count;
    }

    /// By how much the noise in a tile has been understated, if past chance; otherwise 1.
    double excess(tile t) const
    {
        const auto [sum, count] = total(t);
        if (sum <= least_excess * count || sum < rare_sum(count))
            return 1;
        return understated * sum / count;
    }

    /// A quick look, which rules out no tile that has an excess.
    struct suspects {
        std::vector<bool> symbols; ///< at the top of a row, or of a small tile
        bool columns[carriers];
    };

    suspects screen() const
    {
        // The least sum of cells that excess() needs, up to a row's count, and rounding.
        const auto least = float(0.99 * (rare_sum(1) - base));
        suspects found{ std::vector<bool>(d_symbols), {} };
        float windows[tile_height][width] = {}, columns[width] = {};
        for (int s = d_symbols - 1; s >= 0; s--) {
            const float* cells = &d_cells[s * width];
            float* window = windows[s % tile_height];
            for (int c = 0; c < width; c++) {
                float flat = 0;
                for (int i = 0; i < tile_width; i++)
                    flat += cells[c + i];
                window[c] = flat;
                // An empty cell counts too much here, which rules out nothing.
                columns[c] += cells[c] + float(base - least_burst);
            }
            int suspect = 0;
            for (int c = 0; c < width; c++) {
                float tall = 0;
                for (const auto& other : windows)
                    tall += other[c];
                suspect |= (window[c] > least) | (tall > least);
            }
            float whole = 0;
            for (int c = 0; c < carriers; c += tile_width)
                whole += window[c];
            found.symbols[s] = suspect || whole > least;
        }
        for (int c = 0; c < carriers; c++)
            found.columns[c] = columns[c] > 0;
        return found;
    }

private:
    static constexpr int width = 64;

    std::pair<double, double> total(tile t) const
    {
        t = clipped(t);
        double sum = 0, count = 0;
        for (int s = t.top; s < t.bottom; s++) {
            for (int c = t.left; c < t.right; c++)
                sum += d_cells[s * width + c];
            count += std::bitset<width>(d_filled[s] & span(t.left, t.right)).count();
        }
        return { sum + base * count, count };
    }

    const int d_symbols;
    std::vector<float> d_cells;
    std::vector<carrier_set> d_filled;
};

/// Add what lies between two hits that are close in time.
std::vector<carrier_set> without_lulls(const std::vector<carrier_set>& hits)
{
    std::vector<carrier_set> filled = hits;
    for (size_t s = 0; s < hits.size(); s++)
        for (size_t next = s + 2;
             hits[s] && next < std::min(s + 2 + longest_lull, hits.size());
             next++)
            for (size_t between = s + 1; between < next; between++)
                filled[between] |= hits[s] & hits[next];
    return filled;
}

} // namespace

std::vector<fault> find_round_faults(const frame_plan& plan,
                                     const noise_map& noise,
                                     std::vector<fault> by_symbol,
                                     double tolerable,
                                     const double* misfits,
                                     size_t rounds)
{
    if (!rounds)
        return {};
    const int symbols = plan.data_symbols;
    const size_t slots = plan.places.count / rounds;
    const double borne = tolerable / noise.effective;

    // What the pilots and the empty carriers showed.
    for (int s = 0; s < symbols; s++)
        if (noise.by_symbol[s] > std::max(borne, least_burst))
            by_symbol[s] = std::max(by_symbol[s], interference);
    fault by_carrier[carriers] = {};
    for (int c = 0; c < carriers; c++)
        if (noise.loudness(c, noise.effective) > std::max(borne, loud_carrier))
            by_carrier[c] = jammed;

    // What only the rest of the data shows.
    misfit_map map(symbols);
    std::vector<carrier_set> hits(symbols);
    auto mark = [&](tile t) {
        t = map.clipped(t);
        for (int s = t.top; s < t.bottom; s++)
            hits[s] |= span(t.left, t.right);
    };
    auto around = [](tile t) {
        return tile{ t.top - 1, t.bottom + 1, t.left - skirt, t.right + skirt };
    };
    const double far = rare_sum(double(slots)) / slots, share = 1.0 / slots;
    plan.places.each_row([&](const data_row& row) {
        const int s = row.symbol;
        if (by_symbol[s] != sound)
            return;
        float* cells = map.row(s);
        carrier_set filled = 0;
        row.each_datum(slots, [&](int c, size_t round) {
            const double misfit = misfits[round] * share;
            if (by_carrier[c] != sound || std::isnan(misfit))
                return;
            cells[c] = float(std::min(misfit, most_misfit) - map.base);
            filled |= carrier_set{ 1 } << c;
            if (misfit > far && misfit * noise.at(s, c) > tolerable)
                mark(around({ s, s + 1, c, c + 1 }));
        });
        map.filled(s) = filled;
    });
    misfit_map::suspects suspects;
    vectorised([&] { suspects = map.screen(); });
    auto harms = [&](tile t) {
        const double excess = map.excess(t);
        return excess > 1 && excess * noise.at(t.top, t.left) > tolerable;
    };
    auto lasts = [&](tile t) { // through both of its halves
        const int middle = (t.top + t.bottom) / 2;
        return map.raised({ t.top, middle, t.left, t.right }) &&
               map.raised({ middle, t.bottom, t.left, t.right });
    };
    for (int s = 0; s < symbols; s++) {
        const tile row{ s, s + 1, 0, carriers };
        if (by_symbol[s] == interference || (suspects.symbols[s] && harms(row)))
            mark(row);
        // The empty carriers do not show where a narrow burst begins and ends.
        if (by_symbol[s] == interference && noise.wideband[s] == 1)
            mark(around(row));
        for (int c = 0; c < carriers && suspects.symbols[s]; c += tile_width / 2) {
            if (const tile flat{ s, s + 1, c, c + tile_width }; harms(flat))
                mark(around(flat));
            if (const tile tall{ s, s + tile_height, c, c + tile_width };
                harms(tall) && lasts(tall))
                mark(around(tall));
        }
    }
    for (int c = 0; c < carriers; c++)
        if (const tile column{ 0, symbols, c, c + 1 };
            suspects.columns[c] && harms(column) && lasts(column))
            by_carrier[c] = jammed;
    hits = without_lulls(hits);

    // A known cause goes before the misfits that it spreads.
    const bool spur = std::count(by_carrier, by_carrier + carriers, jammed) > 0;
    std::vector<fault> faults(rounds);
    plan.places.each_row([&](const data_row& row) {
        const int s = row.symbol;
        if (!spur && !hits[s] && by_symbol[s] == sound)
            return;
        row.each_datum(slots, [&](int c, size_t round) {
            fault cause = std::max(by_symbol[s], by_carrier[c]);
            if (cause == sound && hits[s] >> c & 1)
                cause = spur ? jammed : interference;
            faults[round] = std::max(faults[round], cause);
        });
    });
    return faults;
}

std::vector<float>
find_weak_bursts(const frame_plan& plan, const double* misfits, size_t rounds)
{
    if (!rounds)
        return {};
    const size_t slots = plan.places.count / rounds;
    std::vector<double> means(plan.data_symbols), counts(plan.data_symbols), filled;
    plan.places.each_row([&](const data_row& row) {
        double sum = 0, count = 0;
        row.each_datum(slots, [&](int, size_t round) {
            if (!std::isnan(misfits[round]))
                sum += std::min(misfits[round], most_misfit * slots), count++;
        });
        if (count)
            filled.push_back(means[row.symbol] = sum / count / slots);
        counts[row.symbol] = count;
    });
    const double usual = filled.empty() ? 1 : std::max(median(filled), 1.0);
    std::vector<float> factors;
    plan.places.each_row([&](const data_row& row) {
        const double excess = means[row.symbol] / usual;
        if (excess < least_excess ||
            excess < doubt_alarms.mean_threshold(counts[row.symbol]))
            return;
        factors.resize(rounds, 1);
        row.each_datum(slots, [&](int, size_t round) {
            factors[round] =
                std::max(factors[round], float(correlated * means[row.symbol]));
        });
    });
    return factors;
}

} // namespace semac::kernel::link
