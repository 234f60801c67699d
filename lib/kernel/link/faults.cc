// SPDX-License-Identifier: GPL-3.0-or-later
// The faults of a dissection's rounds.
//
// Noise that stands out goes to the decoder. It is a fault only if it also passes what
// the table bears, so a cleaner signal does not get more of them.
#include "dissection.h"
#include "statistics.h"

namespace semac::kernel::link {
namespace {

/// Symbols [top, bottom) on carriers [left, right).
struct tile {
    int top, bottom, left, right;
};

/// The misfits of the data, summed over any tile. Where all is well, each has a mean
/// of 1.
class misfit_map
{
public:
    explicit misfit_map(int symbols) : d_symbols(symbols), d_cells((symbols + 1) * width)
    {
    }

    /// Capped, so that one round cannot condemn its neighbours.
    void set(int symbol, int c, double misfit)
    {
        d_cells[(symbol + 1) * width + c + 1] = { std::min(misfit, 30.0), 1 };
    }

    /// Call it once all are set.
    void accumulate()
    {
        for (int s = 1; s <= d_symbols; s++) {
            cell row{};
            for (int c = 1; c < width; c++) {
                cell& own = d_cells[s * width + c];
                const cell& above = d_cells[(s - 1) * width + c];
                row = { row.sum + own.sum, row.count + own.count };
                own = { above.sum + row.sum, above.count + row.count };
            }
        }
    }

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
        return sum > 1.8 * count;
    }

    /// By how much the noise in a tile has been understated, if past chance; otherwise 1.
    double excess(tile t) const
    {
        const auto [sum, count] = total(t);
        if (sum <= 1.5 * count || sum < 1.3 * count * rare_mean(count, 5.5))
            return 1;
        // Misfits stop growing once a round is nearer another point, so they understate.
        return 2.5 * sum / count;
    }

private:
    static constexpr int width = carriers + 1;
    struct cell {
        double sum, count;
    };

    cell total(tile t) const
    {
        t = clipped(t);
        if (t.top >= t.bottom)
            return {};
        const cell *top = &d_cells[t.top * width], *bottom = &d_cells[t.bottom * width];
        auto inside = [&](double cell::* part) {
            return bottom[t.right].*part - bottom[t.left].*part - top[t.right].*part +
                   top[t.left].*part;
        };
        const double count = inside(&cell::count);
        return { count ? inside(&cell::sum) : 0, count };
    }

    const int d_symbols;
    std::vector<cell> d_cells;
};

} // namespace

void dissection::find_faults(const double* misfits, size_t rounds, uint8_t* faults) const
{
    if (!rounds)
        return;
    const int symbols = d_frame.data_symbols;
    const size_t slots = count() / rounds;
    const double harmless = d_expected.harmless / effective;

    // What the pilots and the empty carriers showed.
    std::vector<fault> by_symbol = d_symbol_faults;
    for (int s = 0; s < symbols; s++)
        if (d_symbol_excess[s] > std::max(harmless, 1.4))
            by_symbol[s] = std::max(by_symbol[s], interference);
    fault by_carrier[carriers];
    for (int c = 0; c < carriers; c++)
        by_carrier[c] =
            1 + (carrier_excess[c] - 1) * noise / effective > std::max(harmless, loud)
                ? jammed
                : sound;

    // What only the rest of the data shows: a burst may be too narrow to meet a pilot.
    misfit_map map(symbols);
    std::vector<uint8_t> local(size_t(symbols) * carriers);
    auto mark = [&](tile t) {
        t = map.clipped(t);
        for (int s = t.top; s < t.bottom; s++)
            std::fill_n(&local[s * carriers + t.left], t.right - t.left, true);
    };
    auto around = [](tile t) {
        return tile{ t.top - 1, t.bottom + 1, t.left - 8, t.right + 8 };
    };
    const double far = 1.3 * rare_mean(double(slots), 5.5);
    d_places.each_datum([&](int s, int c, size_t n) {
        if (by_carrier[c] != sound || by_symbol[s] != sound ||
            std::isnan(misfits[n / slots]))
            return;
        const double misfit = misfits[n / slots] / slots;
        map.set(s, c, misfit);
        if (misfit > far && misfit * noise_at(s, c) > d_expected.harmless)
            mark(around({ s, s + 1, c, c + 1 }));
    });
    map.accumulate();
    auto harms = [&](tile t) {
        const double excess = map.excess(t);
        return excess > 1 && excess * noise_at(t.top, t.left) > d_expected.harmless;
    };
    auto lasts = [&](tile t) { // through both of its halves
        const int middle = (t.top + t.bottom) / 2;
        return map.raised({ t.top, middle, t.left, t.right }) &&
               map.raised({ middle, t.bottom, t.left, t.right });
    };
    for (int s = 0; s < symbols; s++) {
        if (const tile row{ s, s + 1, 0, carriers }; harms(row))
            mark(row);
        for (int c = 0; c < carriers; c += 3) {
            if (const tile flat{ s, s + 1, c, c + 6 }; harms(flat))
                mark(around(flat));
            if (const tile tall{ s, s + 4, c, c + 6 }; harms(tall) && lasts(tall))
                mark(around(tall));
        }
    }
    for (int c = 0; c < carriers; c++)
        if (const tile column{ 0, symbols, c, c + 1 }; harms(column) && lasts(column))
            by_carrier[c] = jammed;

    // A known cause goes before the misfits that it spreads.
    const bool spur = std::count(by_carrier, by_carrier + carriers, jammed) > 0;
    std::fill_n(faults, rounds, sound);
    d_places.each_datum([&](int s, int c, size_t n) {
        fault cause = std::max(by_symbol[s], by_carrier[c]);
        if (cause == sound && local[s * carriers + c])
            cause = spur ? jammed : interference;
        faults[n / slots] = std::max<uint8_t>(faults[n / slots], cause);
    });
}

} // namespace semac::kernel::link
