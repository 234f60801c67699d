// SPDX-License-Identifier: GPL-3.0-or-later
// The gain of a transmitter that has the air to itself.
#pragma once

#include "kernel/link/track/phase_predictor.h"

#include <algorithm>

namespace semac::kernel::link {

/// Nothing adds to its signal, so it may arrive at any phase: the CP takes that out.
///
/// This has the methods of phase_predictor, but follows only the level and the CFO. It
/// takes the CFO from within each frame, so the phase may jump between frames.
/// Without the phase, fading cannot be told far ahead, so there the usual level serves.
class steady_gain
{
public:
    explicit steady_gain(double level) : d_level(level_hypotheses(), 0), d_usual(level)
    {
        d_level.shift(level);
    }

    void measure(const phase_predictor::sample (&blocks)[2])
    {
        const auto& [first, last] = blocks;
        const double cfo = (last.value - first.value).imag() / (last.time - first.time);
        d_cfo += std::max(1 / ++d_frames, least_share) * (cfo - d_cfo);
        const double share = std::min(std::fabs(last.time - d_last.time) / memory, 1.0);
        d_usual += std::max(1 / d_frames, share) * (last.value.real() - d_usual);
        d_last = last;
        for (const auto& block : blocks)
            d_level.measure(block.time, block.value.real(), block.variance);
    }

    cdouble at(double time) const
    {
        const double ahead = time - d_last.time;
        const double trust = std::exp(-ahead * ahead / (foreseen * foreseen));
        return { d_usual + trust * (d_level.at(time) - d_usual),
                 d_last.value.imag() + d_cfo * ahead };
    }

    double variance_at(double) const { return 0; }
    double rate() const { return d_cfo; }
    double doppler_hz() const { return std::max(d_level.doppler_hz(), walking_hz); }

private:
    static constexpr double least_share = 0.1; // of a frame's CFO, that is believed
    static constexpr double foreseen = 0.05, memory = 1; // seconds
    static constexpr double walking_hz =
        8; // a Doppler shift that the level alone may hide

    kalman_bank<double> d_level;
    phase_predictor::sample d_last{};
    double d_usual, d_cfo = 0, d_frames = 0;
};

} // namespace semac::kernel::link
