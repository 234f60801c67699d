// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame.h"

namespace semac::kernel::link {

/// Of one recursive filter.
struct memory {
    double frames = 0;
    double bias = 0; ///< the mean of its latest errors
};

/// Follows one node's phase, delay and channel from frame to frame.
///
/// Each is a straight line, fitted by a recursive filter to its latest measurements. A
/// filter's memory grows while it predicts as well as the noise allows, and shrinks when
/// it does not. So one setting serves still channels, Doppler and phase noise.
class tracker
{
public:
    /// From a sounding that arrived at `time`.
    tracker(int64_t time, double turn, double delay, const spectrum& channel);

    /// Take in the pilots of a frame that the node sent by `applied`, at `level`.
    /// `variance` is that of each gain. False if the node was not heard.
    bool update(int64_t start,
                const layout& frame,
                const prediction& applied,
                double level,
                const arrival& pilots,
                double variance);

    const estimate& current() const { return d_estimate; }

private:
    using weights = std::array<double, carriers>;

    void update_shape(const spectrum& seen,
                      const weights& weight,
                      double elapsed,
                      double interval);
    void centre();

    estimate d_estimate;
    // The filter runs on each carrier alone, and only its output is smoothed across them.
    // Smoothing inside the loop would leave the weaker dimensions undamped.
    spectrum d_raw_shape, d_raw_slope{};
    memory d_phase, d_delay, d_shape;
    spectrum d_shape_bias{};
};

} // namespace semac::kernel::link
