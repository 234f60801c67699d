// SPDX-License-Identifier: GPL-3.0-or-later
// Channel estimation without phase, where each pilot has one node.
#include "kernel/link/estimate/channel.h"

namespace semac::kernel::link {
namespace {

constexpr double searched_delay = prefix; // samples either way; past that, little is left
constexpr double finest_delay = 0.02;     // which costs the edge carriers 3 degrees
constexpr double weakest_gain = 0.15;     // a deeper fade is taken for an absent node
// A fade weakens the pilots as a whole. A burst that has slipped leaves power on their
// carriers, of which less than this share lines up, to less than this gain.
constexpr double least_in_line = 0.35, slipped_gain = 0.4;
constexpr double least_power = 1e-4; // of a gain, where the noise would leave none
constexpr int smoothed_carriers = 3; // on either side

/// The delay that brings both blocks' carriers into line.
double likeliest_delay(const spectrum (&blocks)[2])
{
    auto size = [&](double delay) {
        return std::norm(aligned_sum(blocks[0], delay)) +
               std::norm(aligned_sum(blocks[1], delay));
    };
    double best = 0, largest = size(0);
    auto consider = [&](double delay) {
        if (const double found = size(delay); found > largest)
            best = delay, largest = found;
    };
    double energy = 0;
    for (int c = 0; c < carriers; c++)
        energy += std::norm(blocks[0][c]) + std::norm(blocks[1][c]);
    // A delay that holds half of the energy has no rival.
    for (double far = 0.5; far <= searched_delay && largest < carriers * energy / 2;
         far += 0.5) {
        consider(far);
        consider(-far);
    }
    for (double step = 0.25; step > finest_delay; step /= 2) {
        const double centre = best;
        consider(centre + step);
        consider(centre - step);
    }
    return best;
}

arrival measured(const received_frame& frame, int node, const noise_map& noise)
{
    arrival found = despread(frame, node, noise.hits);
    spectrum clear[2] = { found.gains[0], found.gains[1] };
    double weight = 0;
    for (int c = 0; c < carriers; c++) { // so that a spur does not decide the delay
        weight += 1 / noise.by_carrier[c];
        clear[0][c] /= noise.by_carrier[c];
        clear[1][c] /= noise.by_carrier[c];
    }
    found.delay = likeliest_delay(clear);
    cdouble means[2];
    for (int end = 0; end < 2; end++) {
        means[end] = aligned_sum(clear[end], found.delay) / weight;
        found.strength += std::abs(means[end]) / 2;
        found.heard &= std::norm(means[end]) > std::max(weakest_gain * weakest_gain,
                                                        heard_snr * noise.floor / weight);
        double power = 0;
        for (int c : frame.plan.places.used)
            power +=
                (std::norm(found.gains[end][c]) / noise.by_carrier[c] - noise.floor) /
                weight;
        found.heard &= std::norm(means[end]) >
                       std::min(least_in_line * power, slipped_gain * slipped_gain);
    }
    found.rotation = std::arg(means[1] * std::conj(means[0]));
    return found;
}

/// On used carrier number i: a mean over those nearby, less the noise.
float amplitude(const spectrum& gains,
                const std::vector<int>& used,
                int i,
                const noise_map& noise)
{
    double power = 0, weight = 0;
    for (int j = std::max(i - smoothed_carriers, 0);
         j <= std::min(i + smoothed_carriers, int(used.size()) - 1);
         j++) {
        power += std::norm(gains[used[j]]) / noise.by_carrier[used[j]] - noise.floor;
        weight += 1 / noise.by_carrier[used[j]];
    }
    return float(std::sqrt(std::max(power / weight, least_power)));
}

} // namespace

channel_estimate noncoherent_channel(const received_frame& frame, const noise_map& noise)
{
    const frame_plan& plan = frame.plan;
    const std::vector<int>& used = plan.places.used;
    gain_field field{ std::vector<cfloat>(plan.data_symbols, 1), {} };
    for (int s = 0; s < plan.data_symbols; s++)
        field.along.push_back((float(s) + 0.5f) / float(plan.data_symbols));

    channel_estimate channel;
    for (int k = 0; k < plan.nodes; k++) {
        const arrival& node = channel.nodes.emplace_back(measured(frame, k, noise));
        for (int i = 0; i < int(used.size()); i++) {
            const float first = amplitude(node.gains[0], used, i, noise);
            field.shape[used[i]] = first;
            field.change[used[i]] = amplitude(node.gains[1], used, i, noise) - first;
        }
        channel.gains.push_back(field);
    }
    for (size_t i = 0; i < plan.places.pilots(); i++)
        channel.residuals.push_back(std::abs(frame.pilot(i)) -
                                    channel.gains[i % plan.nodes].at(
                                        i / scattered, plan.places.pilot_carrier(i)));
    return channel;
}

} // namespace semac::kernel::link
