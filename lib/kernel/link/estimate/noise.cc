// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/estimate/noise.h"
#include "kernel/support/statistics.h"

#include <numeric>

namespace semac::kernel::link {
namespace {

constexpr double least_noise = 1e-12; // keeps a frame without noise finite
constexpr size_t fewest_pilots = 16;  // with fewer, the blocks show the noise better
constexpr int sampled_symbols = 7; // of an unused carrier: what a used one's pilots give
constexpr double mean_over_median = 6; // noise has 1.44; far more is one burst
constexpr double most_spent = 0.6; // of the residuals' freedom: past it, they say little
/// A pilot's size alone shows half of the noise, and a little of its block's.
constexpr double unseen_without_phase = 1.8;
/// A lull is this share of the symbols, this many times below the rest. Noise has 1.5.
constexpr double least_lull = 0.125, lull_depth = 5;

template <class Visit>
void each_calm_pilot(const frame_plan& plan, const residual_powers& left, Visit visit)
{
    for (int s = 0; s < plan.data_symbols; s++)
        for (int j = 0; j < scattered && left.calm[s]; j++)
            visit(s,
                  plan.places.pilot_carrier(s, j),
                  double(std::norm(left.residuals[s * scattered + j])));
}

using guard_levels = std::array<double, guards>;

/// Each empty carrier's noise, by its median in those symbols.
guard_levels usual_levels(const received_frame& frame, const std::vector<int>& symbols)
{
    guard_levels levels;
    std::vector<double> shown(symbols.size());
    for (int g = 0; g < guards; g++) {
        for (size_t i = 0; i < symbols.size(); i++)
            shown[i] = frame.guard_power(symbols[i], g);
        levels[g] = median(shown.data(), shown.size()) / M_LN2 + least_noise;
    }
    return levels;
}

/// For each symbol, the sum of the empty carriers' powers over their levels.
std::vector<double> over_levels(const received_frame& frame, const guard_levels& levels)
{
    std::vector<double> sums(frame.plan.symbols());
    for (int g = 0; g < guards; g++) {
        const double scale = 1 / levels[g];
        for (size_t s = 0; s < sums.size(); s++)
            sums[s] += frame.guard_power(s, g) * scale;
    }
    return sums;
}

} // namespace

block_noises measure_blocks(const received_frame& frame, const powers& profile)
{
    const std::vector<int>& used = frame.plan.places.used;
    block_noises blocks;
    for (int end = 0; end < 2; end++) {
        auto& [by_carrier, variance, leak] = blocks[end];
        const spectrum spare = frame.despread(frame.plan.nodes, end);
        powers reals, imaginaries;
        for (size_t i = 0; i < used.size(); i++) {
            reals[i] = spare[used[i]].real();
            imaginaries[i] = spare[used[i]].imag();
        }
        // A spur would move a mean.
        leak = { median(reals.data(), used.size()),
                 median(imaginaries.data(), used.size()) };
        std::vector<double> shown(carriers);
        for (int c = 0; c < carriers; c++) {
            by_carrier[c] = std::norm(spare[c] - leak) * frame.plan.code_energy() *
                            carriers / (carriers - 1);
            shown[c] = by_carrier[c] / profile[c];
        }
        variance = quiet_mean(shown) + least_noise;
    }
    return blocks;
}

guard_powers measure_guards(const received_frame& frame, double floor)
{
    const frame_plan& plan = frame.plan;
    std::vector<int> calm(plan.data_symbols);
    std::iota(calm.begin(), calm.end(), plan.data_at());
    guard_levels usual = usual_levels(frame, calm);

    // Bursts may fill most of a frame, and then the lulls between them show the noise.
    const std::vector<double> sums = over_levels(frame, usual);
    std::vector<double> sorted(&sums[calm.front()], &sums[calm.back()] + 1);
    const auto low = sorted.begin() + size_t(least_lull * sorted.size());
    std::nth_element(sorted.begin(), low, sorted.end());
    double least = floor;
    if (*low * lull_depth < guards) {
        auto loud = [&](int s) { return sums[s] > *low * lull_depth; };
        calm.erase(std::remove_if(calm.begin(), calm.end(), loud), calm.end());
        usual = usual_levels(frame, calm);
        least = std::min(floor, median({ usual.begin(), usual.end() }));
    }

    double sensitivity = 0;
    const double middle = median({ usual.begin(), usual.end() });
    for (double& level : usual)
        level = std::max(level, least), sensitivity += floor / level;
    return { over_levels(frame, usual), sensitivity, middle };
}

carrier_powers measure_carriers(const received_frame& frame,
                                const residual_powers& left,
                                const block_noises& blocks,
                                const noise_map& noise)
{
    const placement& places = frame.plan.places;
    const int symbols = frame.plan.data_symbols;
    // A carrier has its pilots, or some symbols if it is unused, and the blocks.
    const size_t room =
        scattered * (symbols / places.used.size() + 1) + sampled_symbols + 2;
    std::vector<double> quiet, shown(carriers * room);
    carrier_powers found{};
    auto show = [&](int c, double power) { shown[c * room + found.counts[c]++] = power; };
    quiet.reserve(places.pilots());
    each_calm_pilot(frame.plan, left, [&](int, int c, double power) {
        if (noise.by_carrier[c] < loud_carrier)
            quiet.push_back(power);
        show(c, power);
    });
    const double level = quiet.size() < fewest_pilots ? noise.floor : quiet_mean(quiet);
    found.quiet = frame.plan.noncoherent ? unseen_without_phase * level : level;
    found.usual = std::max(level, noise.floor);
    for (int c = 0; c < carriers; c++) {
        for (int i = 0; i < sampled_symbols && !places.is_used(c); i++)
            if (const int s = i * symbols / sampled_symbols; left.calm[s])
                show(c, std::norm(frame.data(s)[c]));
        for (int end = 0; end < 2; end++)
            show(c, noise.hits[end] ? found.usual : blocks[end].by_carrier[c]);
        double* own = &shown[c * room];
        const double mean =
            std::accumulate(own, own + found.counts[c], 0.0) / found.counts[c];
        found.medians[c] = median(own, found.counts[c]);
        found.means[c] = std::min(mean, mean_over_median * found.medians[c]);
    }
    return found;
}

std::vector<double> measure_symbols(const frame_plan& plan,
                                    const residual_powers& left,
                                    const noise_map& noise,
                                    double usual)
{
    powers shares;
    for (int c = 0; c < carriers; c++)
        shares[c] = 1 / noise.loudness(c, usual) / scattered;
    std::vector<double> by_symbol(plan.data_symbols);
    each_calm_pilot(plan, left, [&](int s, int c, double power) {
        by_symbol[s] += power * shares[c];
    });
    return by_symbol;
}

double effective_noise(const frame_plan& plan,
                       const std::vector<double>& by_symbol,
                       const noise_map& noise,
                       double freedom)
{
    double sum = 0, count = 0;
    for (int s = 0; s < plan.data_symbols; s++)
        if (by_symbol[s] > 0 && noise.by_symbol[s] == 1)
            sum += by_symbol[s] * scattered, count += scattered;
    // The freedom that was spent made the residuals smaller, and the gains less sure.
    const double spent = std::min(freedom / (count + 1), most_spent);
    const double whole =
        plan.noncoherent ? unseen_without_phase : (1 + spent) / (1 - spent);
    const double shown = count ? sum / count * whole : noise.floor;
    // Within two deviations of the blocks' figure, both measure the same noise.
    constexpr double spare = 2 * carriers;
    const bool agree =
        shown < noise.floor * (1 + 2 * std::sqrt(1 / spare + 1 / (count + 1)));
    const double pooled = (shown * count + noise.floor * spare) / (count + spare);
    return (agree ? pooled : shown) + least_noise;
}

} // namespace semac::kernel::link
