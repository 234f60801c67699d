// SPDX-License-Identifier: GPL-3.0-or-later
// Following one node from frame to frame, to predict its CSI.
#pragma once

#include "kernel/link/estimate/channel.h"
#include "kernel/link/track/kalman_bank.h"

#include <memory>

namespace semac::kernel::link {

/// A node, as its long preamble showed it.
struct sounding {
    int64_t time; ///< when that arrived
    double cfo;   ///< radians a sample
    line delay;
    spectrum channel;
};

/// It follows the delay, which both kinds of tracker need.
class tracker
{
public:
    virtual ~tracker() = default;

    /// Take in the pilots of a frame. False if the node was not heard.
    virtual bool update(const frame_plan& plan,
                        int node,
                        const arrival& pilots,
                        const noise_map& noise) = 0;

    /// For the frame that is to arrive at `start`.
    virtual csi predict(int64_t start, const layout& frame) const = 0;

    /// The variance of that prediction's phase; 0 where none is needed.
    virtual double phase_variance(int64_t, const layout&) const { return 0; }

    /// The steady CFO, in radians a sample.
    virtual double cfo() const = 0;

    /// At the last measurement.
    line delay() const { return delay_at(d_time); }

protected:
    static constexpr double drift_error = 2e-5; // of the sample clock, after a sounding

    /// At `rate` samples a second. The sounding's delay has that variance.
    tracker(const sounding& first, double rate, double delay_variance)
        : d_first(first), d_rate(rate),
          d_delay(delay_hypotheses(), std::pow(drift_error * rate, 2)), d_time(first.time)
    {
        d_delay.measure(0, 0, delay_variance);
    }

    double seconds(int64_t start, double instant = 0) const
    {
        return (double(start - d_first.time) + instant) / d_rate;
    }

    line delay_at(int64_t time) const
    {
        return { d_first.delay.after(double(time - d_first.time)) +
                     d_delay.at(seconds(time)),
                 d_first.delay.rate + d_delay.rate() / d_rate };
    }

    const sounding d_first; ///< the filters follow what is left beside its figures
    const double d_rate;
    kalman_bank<double> d_delay;
    int64_t d_time; ///< of the last measurement
};

/// Of the phase, the level, and the channel's shape across the carriers.
std::unique_ptr<tracker> make_coherent_tracker(const sounding& first, double rate);

/// The same without the phase, for a transmitter that no other adds to.
std::unique_ptr<tracker> make_lone_tracker(const sounding& first, double rate);

/// Of the CFO roughly, and each carrier's mean power. Neither goes stale as a phase does.
std::unique_ptr<tracker> make_noncoherent_tracker(const sounding& first, double rate);

} // namespace semac::kernel::link
