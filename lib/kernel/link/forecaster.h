// SPDX-License-Identifier: GPL-3.0-or-later
// Predicting one quantity of a node from its past: a phase, a level, a delay or a gain.
#pragma once

#include <array>
#include <complex>
#include <vector>

namespace semac::kernel::link {

/// One account of how the quantity moves. Times are in seconds.
struct hypothesis {
    double walk;           ///< the variance that it gains in a second
    double rate_walk;      ///< the variance that its rate gains in a second
    double doppler_hz = 0; ///< it also sways, with Clarke's spectrum up to this shift
    double sway = 0;       ///< and with this variance
};

/// For an oscillator's phase in radians, in a room that may move.
std::vector<hypothesis> phase_hypotheses();
/// For the logarithm of an amplitude.
std::vector<hypothesis> level_hypotheses();
/// For a complex gain near 1, in a room that moves.
std::vector<hypothesis> room_hypotheses();
/// For a delay in samples.
std::vector<hypothesis> delay_hypotheses();

/// A Kalman filter for each hypothesis, weighted by how well it has predicted of late.
///
/// A steady radio then gets a long average, a wandering oscillator the latest frequency,
/// and a room's fading a swing that falls back to its mean.
template <class T>
class forecaster
{
public:
    struct forecast {
        T value;
        double variance;
    };

    /// `rate_variance` is that of the rate before any measurement.
    forecaster(const std::vector<hypothesis>& hypotheses, double rate_variance);

    /// Times must not fall. A lone jump moves the value, and leaves the rest as it was.
    void measure(double time, T value, double variance);

    forecast at(double time) const;

    /// The steady part's value and its rate, without the sway, at the last measurement.
    T steady() const;
    T rate() const;

    /// The mean of the hypotheses' Doppler shifts.
    double doppler_hz() const;

    /// Add to all values, past and future.
    void shift(T amount);

    /// From the last measurement on, all values are to be multiplied by exp(growth *
    /// time).
    void bend(T growth);

private:
    static constexpr int swings = 3, most_pairs = 1 + swings,
                         most_states = 2 * most_pairs;

    /// A value and its rate, after some time, from those before.
    struct transition {
        double a, b, c, d;
    };
    using transitions = std::array<transition, most_pairs>;

    /// The states are pairs of a value and its rate: the steady part, then each swing.
    struct filter {
        hypothesis model;
        int pairs;
        T state[most_states] = {};
        double covariance[most_states][most_states] = {};
        double score = 0, weight = 0;
        bool jumped = false;

        void advance(const transitions& moves, double elapsed);
        void correct(T value, double variance, double rate_variance);
        void add_sway(double sign);
    };

    static transitions transitions_for(double doppler_hz, double elapsed);

    std::vector<filter> d_filters;
    double d_time = 0, d_rate_variance;
    bool d_started = false;
};

} // namespace semac::kernel::link
