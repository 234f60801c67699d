// SPDX-License-Identifier: GPL-3.0-or-later
// Forecasting the gain that all of a node's carriers share.
#pragma once

#include "forecaster.h"
#include "layout.h"

namespace semac::kernel::link {

/// Gains are given by their logarithms: the level, and the phase with all its turns.
///
/// An oscillator moves the phase alone, so level and phase are forecast apart. But a room
/// adds echoes to the gain itself, which near a fade is far simpler than its logarithm.
/// So that is forecast too, and whichever has lately done better is used.
class flat_gain
{
public:
    explicit flat_gain(double level);

    struct sample {
        double time;
        cdouble value;
        double variance; ///< of its level, and of its phase
    };

    /// Those of one frame's blocks of pilots.
    void measure(const sample (&blocks)[2]);

    cdouble at(double time) const;

    /// The variance of the forecast's phase.
    double doubt(double time) const;

    /// Radians a second, without what a room adds and takes away again.
    double rate() const { return in_room() ? d_turning : d_phase.rate(); }

    double doppler_hz() const
    {
        return in_room() ? d_room.doppler_hz() : d_level.doppler_hz();
    }

private:
    bool in_room() const { return d_room_error < 0.8 * d_polar_error; }
    cdouble polar_at(double time) const;
    cdouble reference(double time) const;

    forecaster<double> d_phase, d_level;
    forecaster<cdouble> d_room; ///< of the gain over exp(reference())
    cdouble d_reference;        ///< at the last measurement
    double d_turning = 0;       ///< radians a second, of the reference
    sample d_last{};
    int d_frames = 0;
    double d_polar_error = 0, d_room_error = 0; ///< the mean squares of late
};

} // namespace semac::kernel::link
