// SPDX-License-Identifier: GPL-3.0-or-later
// Following a node's channel across the carriers, less its phase, level and delay.
#pragma once

#include "kernel/link/frame/csi.h"

namespace semac::kernel::link {

/// A straight line, fitted by a recursive filter to the latest measurements. Its memory
/// grows while it predicts as well as the noise allows, and shrinks when it does not.
class shape_filter
{
public:
    explicit shape_filter(const spectrum& channel)
        : shape(channel), mean(channel), d_raw_shape(channel)
    {
    }

    /// `weight` is one over the variance of `seen`. It came `elapsed` samples after the
    /// last, where measurements usually come every `interval`.
    void
    update(const spectrum& seen, const powers& weight, double elapsed, double interval);

    /// Its mean delay, in samples.
    double delay() const;

    /// Multiply all that it holds.
    void apply(const spectrum& factors);

    spectrum shape, slope{}; ///< at the last measurement, and its change for each sample
    spectrum mean;           ///< of the shape, over many frames

private:
    // The filter runs on each carrier alone, and only its output is smoothed across them.
    // Smoothing inside the loop would leave the weaker dimensions undamped.
    spectrum d_raw_shape, d_raw_slope{};
    spectrum d_bias{}; ///< the mean of the latest errors
    double d_frames = 0, d_mean_frames = 0;
};

} // namespace semac::kernel::link
