// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/receiver.h"
#include "kernel/link/estimate/distortion.h"
#include "kernel/support/instruction_set.h"

namespace semac::kernel::link {
namespace {

constexpr double distorted = 1.35; // times the blocks' noise: three deviations of that

/// The noise again, by what the channel estimate leaves of the scattered pilots.
noise_map with_residuals(const reception& found, const block_noises& blocks)
{
    const frame_plan& plan = found.frame.plan;
    noise_map noise = found.noise;
    residual_powers left{ found.channel.residuals, {} };
    for (int s = 0; s < plan.data_symbols; s++)
        left.calm.push_back(found.by_symbol[s] == sound && noise.wideband[s] == 1);

    const carrier_powers by_carrier = measure_carriers(found.frame, left, blocks, noise);
    noise.seen = by_carrier.means;
    if (found.channel.freedom ==
        0) // following the wander takes noise out of the residuals
        noise.quiet = by_carrier.quiet;
    noise.by_carrier = find_spurs(by_carrier, noise);
    const auto by_symbol = measure_symbols(plan, left, noise, by_carrier.usual);
    noise.by_symbol = find_bursts_on_pilots(by_symbol, by_carrier.usual, noise.wideband);
    noise.effective = effective_noise(plan, by_symbol, noise, found.channel.freedom);
    return noise;
}

/// With the noise's floor known, and which blocks cannot be used.
reception through_stages(const received_frame& frame,
                         const block_noises& blocks,
                         noise_map first,
                         const expectation& expected)
{
    const frame_plan& plan = frame.plan;
    reception found{ frame, expected.tolerable, {}, first };
    noise_map& noise = found.noise;

    // The noise, where no node sends.
    noise.by_carrier = find_new_spurs(blocks, noise, expected.profile);
    const guard_powers empty = measure_guards(frame, noise.floor);
    noise.wideband = find_wideband_bursts(plan, empty);
    noise.hits = find_hits_on_nodes(plan, empty, noise);

    // Distortion grows with the sum, so the data of many nodes has more of it than their
    // pilots have. It must not pass for a dropout, or for a gain that wanders.
    auto among_data = [&](noise_map own) {
        if (expected.salvages && empty.level > distorted * own.floor)
            own.floor = empty.level;
        return own;
    };

    // The channel, and what it leaves unexplained.
    found.channel = estimate_channel(frame, noise);
    const dropouts absent = find_dropouts(plan, blocks, found.channel, among_data(noise));
    found.by_symbol = absent.symbols;
    noise = with_residuals(found, blocks);
    // Without phase, only the blocks can show a node's amplitudes and its delay.
    const int most_hits = !expected.salvages ? 0 : plan.noncoherent ? 1 : 2;
    const bool astray = any_late(found.channel.nodes, expected.senders) ||
                        any_slipped(frame, found.channel.nodes, noise, expected.senders);
    found.verdict = noise.hits[0] + noise.hits[1] > most_hits ? pilots_hit
                    : astray                                  ? late
                    : absent.in_block                         ? dropout
                                                              : sound;
    if (found.verdict != sound)
        return found;

    // Finer gains leave less.
    std::vector<bool> usable;
    for (fault cause : absent.symbols)
        usable.push_back(cause == sound);
    found.channel = follow_wander(
        plan, std::move(found.channel), among_data(noise), usable, expected.senders);
    if (found.channel.freedom > 0)
        noise = with_residuals(found, blocks);
    return found;
}

reception
as_it_came(const frame_plan& plan, const cfloat* grid, const expectation& expected)
{
    const received_frame frame(plan, grid);
    const block_noises blocks = measure_blocks(frame, expected.profile);
    noise_map noise;
    noise.hits = find_noisier_block(blocks, plan.nodes, expected.tolerable);
    noise.floor = (blocks[noise.hits[0]].variance + blocks[!noise.hits[1]].variance) / 2;
    reception found = through_stages(frame, blocks, noise, expected);
    const double between =
        std::min(found.noise.effective, expected.salvages ? found.noise.quiet : INFINITY);
    if (!blocks_hit(noise.floor, between, plan.nodes, expected.tolerable))
        return found;
    noise.hits = { true, true }, noise.floor = between;
    return through_stages(frame, blocks, noise, expected);
}

bool may_be_mended(const frame_plan& plan, const expectation& expected)
{
    return expected.salvages && !plan.noncoherent && plan.places.count;
}

bool is_worth_mending(const reception& found, const expectation& expected)
{
    return may_be_mended(found.frame.plan, expected) && found.verdict == sound &&
           found.noise.effective > expected.tolerable;
}

reception
with_less_jitter(reception found, const cfloat* grid, const expectation& expected)
{
    const frame_plan& plan = found.frame.plan;
    if (!is_worth_mending(found, expected))
        return found;
    dejittered clean = without_jitter(plan, grid, found.channel, found.noise);
    if (clean.grid.empty())
        return found;
    return { { plan, clean.grid.data() }, found.tolerable,
             std::move(found.channel),    std::move(found.noise),
             std::move(found.by_symbol),  sound,
             std::move(clean.left) };
}

} // namespace

reception receive(const frame_plan& plan, const cfloat* grid, const expectation& expected)
{
    const raw_grid plain =
        may_be_mended(plan, expected)
            ? without_plain_image(plan, grid, expected.senders, expected.tolerable)
            : raw_grid();
    grid = plain.empty() ? grid : plain.data();
    reception found = as_it_came(plan, grid, expected);
    const raw_grid clean = is_worth_mending(found, expected)
                               ? without_image(plan, grid, found.channel, found.noise)
                               : raw_grid();
    if (clean.empty())
        return with_less_jitter(std::move(found), grid, expected);
    return with_less_jitter(
        as_it_came(plan, clean.data(), expected), clean.data(), expected);
}

void reception::extract(float scale, cfloat* data, cfloat* gains, float* noise_vars) const
{
    const placement& places = frame.plan.places;
    vectorised([&] {
        cfloat entries[data_row::padded];
        float variances[data_row::padded] = {};
        places.each_row([&](const data_row& row) {
            const int s = row.symbol;
            const cfloat* arrived = frame.data(s);
            const double less = left.empty() ? 0 : (1 - left[s]) * noise.effective;
            for (int c = 0; c < carriers; c++) {
                entries[c] = scale * arrived[c];
                variances[c] = scale * scale * float(noise.at(s, c) - less);
            }
            row.gather(entries, data);
            row.gather(variances, noise_vars);
            for (int k = 0; k < frame.plan.nodes; k++) {
                for (int c = 0; c < carriers; c++)
                    entries[c] = channel.gains[k].at(s, c);
                row.gather(entries, gains + k * places.count);
            }
        });
    });
}

} // namespace semac::kernel::link
