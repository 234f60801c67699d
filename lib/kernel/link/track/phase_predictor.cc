// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/track/phase_predictor.h"

#include <algorithm>

namespace semac::kernel::link {
namespace {

constexpr double sounded_cfo_error =
    2 * M_PI * 100;                              // radians a second, left by a sounding
constexpr double first_cfo_error = 2 * M_PI * 3; // and by the first frame, in a room
constexpr int error_memory = 40;                 // frames
constexpr int first_frames = 4;       // whose errors only show that the filters are young
constexpr double most_error = 4;      // squared: that of the opposite phase
constexpr double least_direct = 0.05; // the power below which a direct ray says little

} // namespace

phase_predictor::phase_predictor(double level)
    : d_phase(phase_hypotheses(), sounded_cfo_error * sounded_cfo_error),
      d_level(level_hypotheses(), 0),
      d_room(room_hypotheses(), first_cfo_error * first_cfo_error), d_reference(level)
{
    d_level.shift(level);
}

cdouble phase_predictor::reference(double time) const
{
    return d_reference + cdouble(0, d_cfo * (time - d_last.time));
}

cdouble phase_predictor::polar_at(double time) const
{
    return { d_level.at(time), d_phase.at(time) };
}

cdouble phase_predictor::at(double time) const
{
    if (!in_room())
        return polar_at(time);
    const cdouble value = std::log(d_room.at(time) + 1e-9) + reference(time);
    const double steady = d_last.value.imag() + d_cfo * (time - d_last.time);
    return { value.real(), steady + std::remainder(value.imag() - steady, 2 * M_PI) };
}

double phase_predictor::variance_at(double time) const
{
    if (!in_room())
        return d_phase.variance_at(time);
    return d_room.variance_at(time) / (2 * std::norm(d_room.at(time)) + 1e-9);
}

void phase_predictor::measure(const sample (&blocks)[2])
{
    const auto& [time, value, variance] = blocks[1];
    if (d_frames++ == 0) {
        d_cfo = (value - blocks[0].value).imag() / (time - blocks[0].time);
        d_reference = value, d_last = blocks[1];
    } else if (d_frames > first_frames) {
        const cdouble truth = std::exp(value - reference(time));
        const cdouble polar = std::exp(polar_at(time) - reference(time));
        const double share = 1.0 / std::min(d_frames - first_frames, error_memory);
        d_polar_error +=
            share * (std::min(std::norm(polar - truth), most_error) - d_polar_error);
        d_room_error +=
            share *
            (std::min(std::norm(d_room.at(time) - truth), most_error) - d_room_error);
    }
    for (const sample& block : blocks) {
        d_level.measure(block.time, block.value.real(), block.variance);
        d_phase.measure(block.time, block.value.imag(), block.variance);
        const cdouble gain = std::exp(block.value - reference(block.time));
        d_room.measure(block.time, gain, 2 * block.variance * std::norm(gain));
    }
    d_reference = reference(time), d_last = blocks[1];

    // The reference follows the direct ray, so that this stands still among the echoes.
    const cdouble direct = d_room.steady();
    const double correction =
        (d_room.rate() * std::conj(direct)).imag() / (std::norm(direct) + least_direct);
    d_cfo += correction;
    d_room.bend({ 0, -correction });
    if (std::fabs(d_cfo - d_phase.rate()) >
        sounded_cfo_error / 4) // the radio was retuned
        d_cfo = d_phase.rate();
}

} // namespace semac::kernel::link
