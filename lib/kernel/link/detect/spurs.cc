// SPDX-License-Identifier: GPL-3.0-or-later
// Detecting spurs: interference that stays on its carriers.
#include "kernel/link/detect/detectors.h"

namespace semac::kernel::link {

powers find_new_spurs(const block_noises& blocks, const noise_map& noise, powers excess)
{
    const double floor = noise.floor;
    // A block that was hit shows nothing. One block alone would raise too many alarms.
    if (noise.hits[0] || noise.hits[1])
        return excess;
    for (int c = 0; c < carriers; c++) {
        const double first = blocks[0].by_carrier[c], second = blocks[1].by_carrier[c];
        if (std::min(first, second) > doubt_alarms.threshold() / 2 * floor * excess[c])
            excess[c] = (first + second) / (2 * floor);
    }
    return excess;
}

powers find_spurs(const carrier_powers& seen, const noise_map& noise)
{
    powers excess = noise.by_carrier;
    for (int c = 0; c < carriers; c++) {
        const double ratio =
            seen.medians[c] / (seen.usual * noise.loudness(c, seen.usual));
        if (ratio > 1 && ratio > doubt_alarms.median_threshold(seen.counts[c]))
            excess[c] = 1 + (seen.means[c] - seen.usual) / noise.floor;
    }
    return excess;
}

} // namespace semac::kernel::link
