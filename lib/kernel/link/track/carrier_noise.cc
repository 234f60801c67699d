// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/track/carrier_noise.h"

namespace semac::kernel::link {
namespace {

constexpr int memory = 24;     // frames
constexpr int seen_powers = 9; // that a frame shows of each carrier
constexpr double too_loud = 2; // times a quiet carrier's noise: a little under a fault
constexpr double safety = 0.7; // likewise, of the noise that the table bears
constexpr double onset = 5;    // times a carrier's mean: a spur has begun
constexpr int release = 3;     // frames, in which one that has ended is forgotten
constexpr double least_calm = 0.75;            // of a frame's symbols
constexpr double ripple = 1.1, deviations = 5; // by which quiet carriers may differ
constexpr double steps_per_decade = 40;

} // namespace

powers noise_ratios(std::string_view profile)
{
    if (!profile.empty() && profile.size() != carriers)
        throw std::invalid_argument("it has the wrong number of carriers");
    powers ratios;
    ratios.fill(1);
    for (size_t c = 0; c < profile.size(); c++)
        if (profile[c])
            ratios[c] = std::pow(10, uint8_t(profile[c]) / steps_per_decade);
    return ratios;
}

void carrier_noise::update(const noise_map& noise, double tolerable)
{
    // What long, wide bursts leave unflagged would pass for spurs.
    const auto calm = std::count(noise.wideband.begin(), noise.wideband.end(), 1.0);
    if (noise.hits[0] || noise.hits[1] || calm < least_calm * noise.wideband.size())
        return;
    d_frames = std::min(d_frames + 1, memory);
    for (int c = 0; c < carriers; c++) {
        const double fresh = noise.seen[c] / noise.floor;
        const bool begun = fresh > onset * d_mean[c];
        const bool ended = fresh * onset < d_mean[c] && d_mean[c] > onset;
        d_mean[c] += (fresh - d_mean[c]) / (begun ? 1 : ended ? release : d_frames);
    }
    // Errors of the gains add alike to all carriers, and are not the carrier's own.
    powers sorted = d_mean;
    std::nth_element(sorted.begin(), sorted.begin() + carriers / 3, sorted.end());
    const double quiet = sorted[carriers / 3],
                 usual =
                     quiet * (ripple + deviations / std::sqrt(seen_powers * d_frames));
    profile.clear();
    jammed = {};
    for (int c = 0; c < carriers; c++)
        if (d_mean[c] > usual) {
            const double steps = steps_per_decade * std::log10(1 + d_mean[c] - quiet);
            profile.resize(carriers);
            profile[c] = char(std::lrint(std::min(steps, 255.0)));
            jammed[c] =
                d_mean[c] > std::max(too_loud * quiet, safety * tolerable / noise.floor);
        }
}

} // namespace semac::kernel::link
