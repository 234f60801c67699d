// SPDX-License-Identifier: GPL-3.0-or-later
// Predicting a node's phase, and with it the level: the gain that its carriers share.
#pragma once

#include "kernel/link/track/kalman_bank.h"
#include "kernel/link/frame/layout.h"

namespace semac::kernel::link {

/// Gains are given by their logarithms: the level, and the phase with all its cycles.
///
/// An oscillator moves the phase alone, so level and phase are predicted apart. But a
/// room adds echoes to the gain itself, which near a fade is far simpler than its
/// logarithm. So that is predicted too, and whichever has lately done better is used.
class phase_predictor
{
public:
    explicit phase_predictor(double level);

    struct sample {
        double time;
        cdouble value;
        double variance; ///< of its level, and of its phase
    };

    /// Those of one frame's blocks of pilots.
    void measure(const sample (&blocks)[2]);

    cdouble at(double time) const;

    /// The variance of the prediction's phase.
    double variance_at(double time) const;

    /// Radians a second, without what a room adds and takes away again.
    double rate() const { return in_room() ? d_cfo : d_phase.rate(); }

    double doppler_hz() const
    {
        return in_room() ? d_room.doppler_hz() : d_level.doppler_hz();
    }

private:
    static constexpr double clearly_better = 0.8; // so that noise does not switch them

    bool in_room() const { return d_room_error < clearly_better * d_polar_error; }
    cdouble polar_at(double time) const;
    cdouble reference(double time) const;

    kalman_bank<double> d_phase, d_level;
    kalman_bank<cdouble> d_room; ///< of the gain over exp(reference())
    cdouble d_reference;         ///< at the last measurement
    double d_cfo = 0;            ///< radians a second, of the reference
    sample d_last{};
    int d_frames = 0;
    double d_polar_error = 0, d_room_error = 0; ///< the mean squares of late
};

} // namespace semac::kernel::link
