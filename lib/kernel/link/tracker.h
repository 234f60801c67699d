// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dissection.h"
#include "flat_gain.h"
#include "shape_filter.h"

namespace semac::kernel::link {

/// Follows one node's phase, level, delay and channel from frame to frame.
class tracker
{
public:
    /// From a sounding that arrived at `time`, at `rate` samples a second. `turn` is the
    /// carrier offset, in radians a sample.
    tracker(int64_t time, double rate, double turn, line delay, const spectrum& channel);

    /// Take in the pilots of a frame that the node sent by `applied`, at `level`.
    /// `variances` are those of its gains. False if the node was not heard.
    bool update(int64_t start,
                const layout& frame,
                const prediction& applied,
                double level,
                const arrival& pilots,
                const powers& variances);

    /// For the frame that is to arrive at `start`.
    estimate forecast(int64_t start, const layout& frame) const;

    /// The variance of that forecast's phase.
    double doubt(int64_t start, const layout& frame) const;

    /// The steady carrier offset, in radians a sample.
    double turn() const { return d_turn + d_gain.rate() / d_rate; }

    /// At the last measurement.
    line delay() const { return delay_at(d_time); }

private:
    double seconds(int64_t start, double instant = 0) const
    {
        return (double(start - d_origin) + instant) / d_rate;
    }
    line delay_at(int64_t time) const;
    void centre();

    // The forecasters follow what is left beside the sounding's figures.
    const int64_t d_origin;
    const double d_rate, d_turn;
    const line d_first_delay;
    flat_gain d_gain;
    forecaster<double> d_delay;
    shape_filter d_shape;
    int64_t d_time; ///< of the last measurement
};

} // namespace semac::kernel::link
