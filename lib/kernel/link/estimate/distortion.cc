// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/estimate/distortion.h"
#include "kernel/link/estimate/jitter_filter.h"

#include <memory>

namespace semac::kernel::link {
namespace {

// As logarithms of odds. A filter for jitter that is not there does little harm.
constexpr double image_evidence = 12, jitter_evidence = 2;
constexpr double least_image = 0.08; // of the noise: less is not worth a second pass
constexpr double most_jitter = 1e-3; // squared radians, or 1.8 degrees
constexpr int tried_symbols = 24;    // on which the jitter's share of the noise is found
constexpr size_t lanes = jitter_filter::lanes;

const cfloat* data_row_of(const frame_plan& plan, const cfloat* grid, int symbol)
{
    return grid + size_t(plan.data_at() + symbol) * bins;
}

/// What was left of a scattered pilot, with its scrambling.
cfloat
scrambled(const frame_plan& plan, const std::vector<cfloat>& residuals, int s, int j)
{
    return residuals[s * scattered + j] *
           plan.scrambler(plan.data_at() + s, plan.places.pilot_carrier(s, j));
}

/// Load up to `lanes` symbols, from the `first`. Spare lanes repeat the last.
void load(jitter_filter& filter,
          const frame_plan& plan,
          const cfloat* grid,
          const channel_estimate& channel,
          const noise_map& noise,
          const std::vector<int>& symbols,
          size_t first)
{
    const auto scale = float(1 / plan.level);
    for (size_t lane = 0; lane < lanes; lane++) {
        const int s = symbols[std::min(first + lane, symbols.size() - 1)];
        const cfloat* row = data_row_of(plan, grid, s);
        std::array<jitter_filter::witness, jitter_filter::watched> witnesses;
        for (int j = 0; j < scattered; j++) {
            const int c = plan.places.pilot_carrier(s, j);
            const auto spur = float(noise.floor * (noise.by_carrier[c] - 1));
            witnesses[j] = { c, scrambled(plan, channel.residuals, s, j), spur };
        }
        for (int g = 0; g < guards; g++)
            witnesses[scattered + g] = { carriers + g, scale * row[carriers + g], 0 };
        filter.load(int(lane), row, scale, witnesses);
    }
    filter.prepare();
}

/// `residuals` are those of the scattered pilots, and variance(symbol, carrier) their
/// noise.
template <class Variance>
raw_grid without_image_in(const frame_plan& plan,
                          const cfloat* grid,
                          const std::vector<cfloat>& residuals,
                          Variance variance)
{
    cdouble along = 0;
    double energy = 1e-300;
    for (int s = 0; s < plan.data_symbols; s++)
        for (int j = 0; j < scattered; j++) {
            const int c = plan.places.pilot_carrier(s, j);
            const cdouble mirror =
                cdouble(data_row_of(plan, grid, s)[carriers - 1 - c]) / plan.level;
            along += cdouble(scrambled(plan, residuals, s, j)) * mirror / variance(s, c);
            energy += std::norm(mirror) / variance(s, c);
        }
    const double evidence = std::norm(along) / energy;
    if (!(evidence > std::max(image_evidence, least_image * plan.places.pilots())))
        return {};
    const auto image = cfloat(along / energy);
    raw_grid clean(grid, grid + size_t(plan.symbols()) * bins);
    for (size_t row = 0; row < clean.size(); row += bins)
        for (int c = 0; c < carriers; c++)
            clean[row + c] -= image * std::conj(grid[row + carriers - 1 - c]);
    return clean;
}

} // namespace

raw_grid without_image(const frame_plan& plan,
                       const cfloat* grid,
                       const channel_estimate& channel,
                       const noise_map& noise)
{
    return without_image_in(
        plan, grid, channel.residuals, [&](int s, int c) { return noise.at(s, c); });
}

raw_grid without_plain_image(const frame_plan& plan,
                             const cfloat* grid,
                             const std::vector<bool>& senders,
                             double tolerable)
{
    std::vector<cfloat> residuals(plan.places.pilots());
    for (size_t i = 0; i < residuals.size(); i++) {
        const int s = int(i / scattered), c = plan.places.pilot_carrier(i);
        residuals[i] = data_row_of(plan, grid, s)[c] / float(plan.level) *
                       std::conj(plan.scrambler(plan.data_at() + s, c));
    }
    const auto amplitude = float(std::sqrt(plan.energy));
    for (int k = 0; k < plan.nodes; k++)
        if (senders[k])
            plan.places.each_code(
                k, [&](size_t i, cfloat code) { residuals[i] -= amplitude * code; });
    double power = 0;
    for (cfloat residual : residuals)
        power += std::norm(residual) / double(residuals.size());
    if (!(power > tolerable))
        return {};
    return without_image_in(plan, grid, residuals, [&](int, int) { return power; });
}

dejittered without_jitter(const frame_plan& plan,
                          const cfloat* grid,
                          const channel_estimate& channel,
                          const noise_map& noise)
{
    std::vector<int> calm;
    std::vector<double> power(plan.data_symbols); // of a sample
    double mean_power = 0;
    for (int s = 0; s < plan.data_symbols; s++) {
        const cfloat* row = data_row_of(plan, grid, s);
        for (int c = 0; c < carriers; c++)
            power[s] += std::norm(row[c]);
        power[s] /= plan.level * plan.level * fft_size;
        if (noise.by_symbol[s] == 1)
            calm.push_back(s), mean_power += power[s];
    }
    mean_power /= double(calm.size());
    if (!(most_jitter * mean_power > noise.effective))
        return {};

    // Noise of another kind has the same power, but no such pattern.
    constexpr double shares[] = { 0, 0.3, 0.5, 0.65, 0.8, 0.9 };
    double likelihoods[std::size(shares)] = {};
    std::vector<int> tried;
    for (size_t i = 0; i < calm.size(); i += 1 + (calm.size() - 1) / tried_symbols)
        tried.push_back(calm[i]);
    const auto filter = std::make_unique<jitter_filter>();
    const auto assume = [&](double share) {
        filter->assume(float(share * noise.effective / mean_power),
                       float((1 - share) * noise.effective));
    };
    for (size_t first = 0; first < tried.size(); first += lanes) {
        load(*filter, plan, grid, channel, noise, tried, first);
        for (size_t n = 0; n < std::size(shares); n++) {
            assume(shares[n]);
            for (size_t lane = 0; lane < std::min(lanes, tried.size() - first); lane++)
                likelihoods[n] += filter->log_likelihood(int(lane));
        }
    }
    const double* best = std::max_element(likelihoods, std::end(likelihoods));
    if (!(*best > likelihoods[0] + jitter_evidence))
        return {};
    const double share = shares[best - likelihoods];

    dejittered found{ { grid, grid + size_t(plan.symbols()) * bins },
                      std::vector<double>(plan.data_symbols, 1) };
    double removed = 0; // of the jitter's variance on a carrier
    for (size_t first = 0; first < calm.size(); first += lanes) {
        load(*filter, plan, grid, channel, noise, calm, first);
        assume(share);
        filter->estimate();
        for (size_t lane = 0; lane < std::min(lanes, calm.size() - first); lane++) {
            cfloat* row = &found.grid[size_t(plan.data_at() + calm[first + lane]) * bins];
            for (int c = 0; c < carriers; c++) {
                const cfloat added = filter->added(int(lane), c);
                row[c] -= float(plan.level) * added;
                removed += std::norm(added);
            }
        }
    }
    removed /= carriers * double(calm.size());
    const double kept = std::max(share - removed / noise.effective, share / 3);
    for (int s : calm)
        found.left[s] = 1 - share + kept * power[s] / mean_power;
    return found;
}

} // namespace semac::kernel::link
