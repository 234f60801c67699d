// SPDX-License-Identifier: GPL-3.0-or-later
// Channel estimation: each node's gain on each carrier and in each symbol of one frame.
// Nodes invert their channels, so a gain should be 1.
#pragma once

#include "kernel/link/estimate/noise.h"

namespace semac::kernel::link {

/// Times the noise, which an absent node passes about once in 100,000 blocks.
constexpr double heard_snr = 12;

/// One node, by its blocks of pilots.
struct arrival {
    spectrum gains[2];      ///< at each block, as measured
    double doubts[2] = {};  ///< the variance of a common factor on those, after a hit
    double rotation = 0;    ///< radians between the blocks, with any whole cycles
    double strength = 0;    ///< the size of the blocks' mean gains on the used carriers
    double phase_error = 0; ///< the mean square of their phases
    double error = 0; ///< the larger of their squared errors, less what noise explains
    double delay = 0; ///< without phase: by how many samples it came late
    bool heard = true;
};

/// One node's gains on the data. Without phase, they are real.
struct gain_field {
    std::vector<cfloat> common; ///< (data symbols): the factor that all carriers share
    std::vector<float> along;   ///< (data symbols): from one block, 0, to the other, 1
    std::array<cfloat, carriers> shape{}, change{};

    cfloat at(int symbol, int c) const
    {
        return common[symbol] * (shape[c] + along[symbol] * change[c]);
    }
};

/// A node's gains at each block, with the other's for one that was hit, or else 1.
inline arrival despread(const received_frame& frame, int node, block_hits hits)
{
    arrival found{ { frame.despread(node, hits[0]), frame.despread(node, !hits[1]) } };
    if (hits[0] && hits[1] && !frame.plan.noncoherent)
        found.gains[0].fill(1), found.gains[1].fill(1);
    return found;
}

struct channel_estimate {
    std::vector<arrival> nodes;
    std::vector<gain_field> gains;
    /// (nodes, scattered pilots), as they should arrive at those gains. Only with phase.
    std::vector<cfloat> pilots;
    std::vector<cfloat> residuals; ///< (scattered pilots): what arrived, less that
    double freedom = 0;            ///< that fitting the gains took from the residuals

    const cfloat* pilots_of(int node) const { return &pilots[node * residuals.size()]; }

    /// Bring the pilots and the residuals into line with a node's gains.
    void renew_pilots(const frame_plan& plan, int node);
};

channel_estimate coherent_channel(const received_frame& frame, const noise_map& noise);
channel_estimate noncoherent_channel(const received_frame& frame, const noise_map& noise);

/// By the blocks of pilots, with a straight line between them. A block that was hit is
/// taken to be like the other; and with phase, the scattered pilots then give that line.
inline channel_estimate estimate_channel(const received_frame& frame,
                                         const noise_map& noise)
{
    return (frame.plan.noncoherent ? noncoherent_channel : coherent_channel)(frame,
                                                                             noise);
}

/// With phase, follow the gains of the `senders` between the blocks, by the scattered
/// pilots of the symbols that are `usable`.
channel_estimate follow_wander(const frame_plan& plan,
                               channel_estimate channel,
                               const noise_map& noise,
                               const std::vector<bool>& usable,
                               const std::vector<bool>& senders);

} // namespace semac::kernel::link
