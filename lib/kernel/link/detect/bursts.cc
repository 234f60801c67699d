// SPDX-License-Identifier: GPL-3.0-or-later
// Detecting bursts of interference by the pilots and the empty carriers.
#include "kernel/link/detect/detectors.h"

namespace semac::kernel::link {
namespace {

/// Between two measures of one noise, each of 52 powers or more: over five deviations.
constexpr double noise_mismatch = 3.5;
/// What the radios' own flaws may add to a block of pilots, for each node in it.
constexpr double distortion = 0.003;
/// Against a pilot's power of 1. Less leaves the measure of its size good enough.
constexpr double tolerable_hit = 0.1;
/// A burst's ends lie partly in the symbols beside it, so little evidence convicts those.
const false_alarms edge_alarms(0.067);

} // namespace

block_hits find_noisier_block(const block_noises& blocks, int nodes, double tolerable)
{
    auto over = [&](const block_noise& own, const block_noise& other) {
        return own.variance > noise_mismatch * other.variance &&
               own.variance > tolerable + distortion * nodes;
    };
    return { over(blocks[0], blocks[1]), over(blocks[1], blocks[0]) };
}

bool blocks_hit(double floor, double between, int nodes, double tolerable)
{
    return floor > noise_mismatch * between + distortion * nodes && floor > tolerable;
}

block_hits
find_hits_on_nodes(const layout& frame, const guard_powers& empty, const noise_map& noise)
{
    block_hits hits = noise.hits;
    for (int end = 0; end < 2 && frame.noncoherent; end++)
        for (int s = frame.pilots_at(end); s < frame.pilots_at(end) + frame.block(); s++)
            hits[end] |= empty.sums[s] > guards * fault_alarms.mean_threshold(guards) &&
                         (empty.excess(s) - 1) * noise.floor > tolerable_hit;
    return hits;
}

std::vector<double> find_wideband_bursts(const layout& frame, const guard_powers& empty)
{
    const double sure = guards * fault_alarms.mean_threshold(guards),
                 likely = guards * edge_alarms.mean_threshold(guards);
    const double* sums = &empty.sums[frame.data_at()];
    auto burst = [&](int s) {
        return s >= 0 && s < frame.data_symbols && sums[s] > sure;
    };
    std::vector<double> excess(frame.data_symbols, 1);
    for (int s = 0; s < frame.data_symbols; s++)
        if (sums[s] > (burst(s - 1) || burst(s + 1) ? likely : sure))
            excess[s] = empty.excess(frame.data_at() + s);
    return excess;
}

std::vector<double> find_bursts_on_pilots(const std::vector<double>& by_symbol,
                                          double usual,
                                          std::vector<double> excess)
{
    const double threshold = fault_alarms.mean_threshold(scattered) * usual;
    for (size_t s = 0; s < excess.size(); s++)
        if (by_symbol[s] > threshold)
            excess[s] = by_symbol[s] / usual;
    return excess;
}

} // namespace semac::kernel::link
