// SPDX-License-Identifier: GPL-3.0-or-later
// Detecting absent nodes: a run of pilots that is far likelier without one of them.
#include "kernel/link/detect/detectors.h"

namespace semac::kernel::link {
namespace {

// These count as noise, in shares of a pilot's energy.
constexpr double wander = 0.05; // of a gain that has not been followed yet
constexpr double fading = 0.02; // without phase, between the blocks
constexpr double drifting =
    0.025; // of gains that move inside a block, into its spare code

/// Absent nodes explain a run if its residuals' median falls below the sum of these:
constexpr double explained_noises = 3, explained_pilots = 0.5;

constexpr double safe_delay = prefix / 2 - 2; // the FFT's window starts in mid-prefix

/// A node that stops inside a block of pilots leaks into the spare code.
bool leaks(const frame_plan& plan, const block_noise& block)
{
    // A median's variance is pi / 2 times a mean's.
    const double variance =
        M_PI_2 * block.variance / (plan.code_energy() * plan.places.used.size());
    return std::norm(block.leak) > drifting + fault_alarms.threshold() * variance;
}

void mark(dropouts& found, int first, int last, fault cause)
{
    for (int s = std::max(first, 0); s <= last && s < int(found.symbols.size()); s++)
        found.symbols[s] = cause;
}

dropouts with_phase(const frame_plan& plan,
                    const channel_estimate& channel,
                    const noise_map& noise)
{
    const int symbols = plan.data_symbols;
    const double floor = std::max(noise.floor, wander * plan.energy);
    std::vector<cfloat> left = channel.residuals;
    std::vector<float> weights(left.size());
    for (size_t i = 0; i < left.size(); i++) {
        const double excess = noise.by_carrier[plan.places.pilot_carrier(i)] +
                              noise.wideband[i / scattered] - 2;
        weights[i] = float(1 / (floor + noise.floor * excess));
    }
    std::vector<double> log_odds(symbols); // of a node's absence
    std::vector<bool> any(symbols);
    for (int k = 0; k < plan.nodes; k++) {
        const cfloat* pilot = channel.pilots_of(k);
        for (int s = 0, i = 0; s < symbols; s++) {
            cfloat arrived = 0;
            float expected = 0;
            for (int j = 0; j < scattered; j++, i++) {
                arrived += weights[i] * ((left[i] + pilot[i]) * std::conj(pilot[i]));
                expected += weights[i] * std::norm(pilot[i]);
            }
            // Where the noise allows, a pilot counts as present whatever its phase.
            const double size = std::sqrt(std::norm(cdouble(arrived))),
                         present = size + noise.floor / floor * (arrived.real() - size);
            log_odds[s] = expected - 2 * present;
        }
        const std::vector<bool> absent = in_runs(log_odds, fault_alarms.threshold());
        for (int s = 0; s < symbols; s++)
            for (int i = s * scattered; absent[s] && i < (s + 1) * scattered; i++) {
                left[i] += pilot[i];
                any[s] = true;
            }
    }
    dropouts found{ std::vector<fault>(symbols) };
    for (int first = 0, end; first < symbols; first = end + 1) {
        std::vector<double> shown;
        for (end = first; end < symbols && any[end]; end++)
            for (int j = 0; j < scattered; j++)
                shown.push_back(std::norm(left[end * scattered + j]));
        if (shown.empty())
            continue;
        // A burst can mimic a run by chance, but then leaves its power behind.
        const bool explained = median(shown) < explained_noises * noise.floor +
                                                   explained_pilots * plan.energy;
        mark(found, first - 1, end, explained ? dropout : interference);
        found.in_block |= explained && (first == 0 || end == symbols);
    }
    return found;
}

/// A scattered pilot has one node, so its size alone tells whether that node is there.
dropouts without_phase(const frame_plan& plan,
                       const channel_estimate& channel,
                       const noise_map& noise)
{
    const int between = (plan.nodes + scattered - 1) / scattered; // one node's pilots
    dropouts found{ std::vector<fault>(plan.data_symbols) };
    for (int k = 0; k < plan.nodes; k++) {
        std::vector<double> log_odds;
        for (size_t i = k; i < plan.places.pilots(); i += plan.nodes) {
            const int s = int(i / scattered), c = plan.places.pilot_carrier(i);
            const double expected = channel.gains[k].at(s, c).real(),
                         size = expected + channel.residuals[i].real();
            const double variance =
                noise.floor * (noise.by_carrier[c] + noise.wideband[s] - 1) + fading;
            log_odds.push_back(expected * (expected - 2 * size) / variance);
        }
        const std::vector<bool> absent = in_runs(log_odds, fault_alarms.threshold());
        for (size_t n = 0; n < absent.size(); n++)
            if (const int s = int((k + n * plan.nodes) / scattered); absent[n]) {
                mark(found, s - between, s + between, dropout);
                found.in_block |= n == 0 || n + 1 == absent.size();
            }
    }
    return found;
}

} // namespace

dropouts find_dropouts(const frame_plan& plan,
                       const block_noises& blocks,
                       const channel_estimate& channel,
                       const noise_map& noise)
{
    dropouts found =
        (plan.noncoherent ? without_phase : with_phase)(plan, channel, noise);
    for (int end = 0; end < 2; end++)
        found.in_block |= !noise.hits[end] && leaks(plan, blocks[end]);
    return found;
}

bool any_slipped(const received_frame& frame,
                 const std::vector<arrival>& nodes,
                 const noise_map& noise,
                 const std::vector<bool>& senders)
{
    for (size_t k = 0; k < nodes.size(); k++) {
        const spectrum last =
            noise.hits[1] ? frame.despread(int(k), 1) : nodes[k].gains[1];
        spectrum clear[2] = {};
        double energy = 0;
        for (int c : frame.plan.places.used) {
            clear[0][c] = nodes[k].gains[0][c] / noise.by_carrier[c];
            clear[1][c] = last[c] / noise.by_carrier[c];
            energy += std::norm(clear[1][c]);
        }
        // In a fade, what is left of the pilots still lines up. Data does not.
        const double lined_up = std::norm(aligned_sum(clear[1], nodes[k].delay));
        if (senders[k] && lined_up < heard_snr * energy &&
            lined_up < std::norm(aligned_sum(clear[0], nodes[k].delay)) / 4)
            return true;
    }
    return false;
}

bool any_late(const std::vector<arrival>& nodes, const std::vector<bool>& senders)
{
    for (size_t k = 0; k < nodes.size(); k++)
        if (senders[k] && (!nodes[k].heard || std::fabs(nodes[k].delay) > safe_delay))
            return true;
    return false;
}

} // namespace semac::kernel::link
