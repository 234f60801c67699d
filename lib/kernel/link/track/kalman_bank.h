// SPDX-License-Identifier: GPL-3.0-or-later
// Predicting one quantity of a node from its past: a phase, a level, a delay or a gain.
#pragma once

#include "kernel/link/track/filter_group.h"

#include <complex>
#include <vector>

namespace semac::kernel::link {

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
class kalman_bank
{
public:
    /// `rate_variance` is that of the rate before any measurement.
    kalman_bank(const std::vector<hypothesis>& hypotheses, double rate_variance);

    /// Times must not fall. A lone jump moves the value, and leaves the rest as it was.
    void measure(double time, T value, double variance);

    T at(double time) const;

    /// The variance of that prediction.
    double variance_at(double time) const;

    /// The steady part's value and its rate, without the sway, at the last measurement.
    T steady() const { return mean_state(0); }
    T rate() const { return mean_state(1); }

    /// The mean of the hypotheses' Doppler shifts.
    double doppler_hz() const;

    /// Add to all values, past and future.
    void shift(T amount);

    /// Multiply all values by exp(growth * time), from the last measurement on.
    void bend(T growth);

private:
    static constexpr int parts = sizeof(T) / sizeof(double);

    T mean_state(int index) const;

    std::vector<filter_group<parts>> d_groups;
    double d_time = 0, d_rate_variance;
    bool d_started = false;
};

} // namespace semac::kernel::link
