// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/made_up.h"

namespace {

/// The rms error of the estimated gains on the data.
double
gain_error(const made_up& air, const channel_estimate& found, const made_up::gains& truth)
{
    double sum = 0, count = 0;
    for (int k = 0; k < air.plan.nodes; k++)
        for (int s = 0; s < air.plan.data_symbols; s++)
            for (int c = 0; c < carriers; c += 3, count++)
                sum += std::norm(cdouble(found.gains[k].at(s, c)) -
                                 truth(k, air.plan.data_at() + s, c));
    return std::sqrt(sum / count);
}

noise_map white(double variance)
{
    const std::vector<double> calm(96, 1);
    return { variance, variance, noise_ratios(""), calm, calm };
}

channel_estimate first_estimate(const made_up& air, double variance)
{
    return estimate_channel({ air.plan, air.grid.data() }, white(variance));
}

} // namespace

TEST_CASE("the noise is measured, with phase and without")
{
    for (bool noncoherent : { false, true })
        for (double variance : { 1e-4, 1e-2 }) {
            made_up air(noncoherent);
            const reception found = air.send().noise(variance).received();
            for (const block_noise& block : measure_blocks(found.frame, noise_ratios("")))
                CHECK_NEAR(block.variance / variance, 1, 0.4); // three deviations of 52
            CHECK_NEAR(found.noise.effective / variance, 1, 0.2);
            const auto sums = measure_guards(found.frame, variance).sums;
            CHECK_NEAR(std::accumulate(sums.begin(), sums.end(), 0.0) / sums.size(),
                       guards,
                       1.2);
        }
}

TEST_CASE("on a still channel, the pilots' noise stays out of the gains")
{
    made_up air;
    const channel_estimate found = first_estimate(air.send().noise(0.01), 0.01);
    // A block alone would be off by 0.045 on each carrier.
    CHECK(gain_error(air, found, [](int, int, int) { return 1; }) < 0.005);
}

TEST_CASE("each node's level, delay and CFO show in its gains")
{
    made_up air;
    auto truth = [&](int k, int s, int c) {
        return std::polar(0.8 + 0.1 * k,
                          0.1 * k * air.plan.along(s) - 0.1 * k * frequency(c));
    };
    const channel_estimate found = first_estimate(air.send(truth).noise(1e-4), 1e-4);
    CHECK(gain_error(air, found, truth) < 0.01);
    for (int k = 0; k < 4; k++) {
        CHECK(found.nodes[k].heard);
        CHECK_NEAR(found.nodes[k].rotation, 0.1 * k, 0.01);
    }
}

TEST_CASE("whole cycles between the blocks are found")
{
    for (int cycles : { -2, -1, 1, 2 }) {
        made_up air;
        const double arc = 2 * M_PI * cycles + 0.2;
        air.send([&](int k, int s, int) {
            return std::polar(1.0, (k == 1) * arc * air.plan.along(s));
        });
        CHECK_NEAR(first_estimate(air.noise(1e-3), 1e-3).nodes[1].rotation, arc, 0.05);
    }
}

TEST_CASE("a phase that wanders between the blocks is followed")
{
    made_up air;
    auto truth = [&](int k, int s, int) {
        return std::polar(1.0, 0.2 * (k % 2) * std::sin(M_PI * air.plan.along(s)));
    };
    const channel_estimate straight = first_estimate(air.send(truth).noise(1e-3), 1e-3);
    const channel_estimate followed = follow_wander(air.plan,
                                                    straight,
                                                    white(1e-3),
                                                    std::vector<bool>(96, true),
                                                    std::vector<bool>(4, true));
    CHECK(gain_error(air, straight, truth) > 0.09);
    CHECK(gain_error(air, followed, truth) < 0.02);
}

TEST_CASE("without phase, each node's amplitude and delay are found")
{
    made_up air(true);
    air.send([](int k, int s, int c) {
        return std::polar(0.5 + 0.3 * k, 0.7 * s * k - (1.3 * k - 2) * frequency(c));
    });
    const channel_estimate found = first_estimate(air.noise(1e-3), 1e-3);
    CHECK(gain_error(air, found, [](int k, int, int) { return 0.5 + 0.3 * k; }) < 0.015);
    for (int k = 0; k < 4; k++)
        CHECK_NEAR(found.nodes[k].delay, 1.3 * k - 2, 0.05);
}
