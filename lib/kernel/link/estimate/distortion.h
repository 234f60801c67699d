// SPDX-License-Identifier: GPL-3.0-or-later
// The flaws of the CP's own radio. They grow with the whole sum, so with many nodes they
// can pass the noise. Each is measured anew in every frame, and only with phase.
#pragma once

#include "kernel/link/estimate/channel.h"

namespace semac::kernel::link {

/// (symbols, bins), as it came from the FFT.
using raw_grid = std::vector<cfloat>;

/// A mixer adds to each carrier a little of its mirror's conjugate. What the `channel`
/// leaves of the scattered pilots shows how much. Gives `grid` without that; or nothing,
/// if it does not stand out of the noise.
raw_grid without_image(const frame_plan& plan,
                       const cfloat* grid,
                       const channel_estimate& channel,
                       const noise_map& noise);

/// The same, if the image stands out even with every sender's gain taken for 1. That
/// needs no channel estimate, and so spares a pass through the receiver's stages.
raw_grid without_plain_image(const frame_plan& plan,
                             const cfloat* grid,
                             const std::vector<bool>& senders,
                             double tolerable);

struct dejittered {
    raw_grid grid;            ///< empty if the noise is not of that kind
    std::vector<double> left; ///< (data symbols): the data's noise, over what it was
};

/// White phase noise turns each sample by its own small angle. The empty carriers and the
/// scattered pilots show 30 combinations of a symbol's 64 angles. So a Wiener filter
/// takes about a third of it out of the data.
dejittered without_jitter(const frame_plan& plan,
                          const cfloat* grid,
                          const channel_estimate& channel,
                          const noise_map& noise);

} // namespace semac::kernel::link
