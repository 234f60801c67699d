// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/track/phase_predictor.h"
#include "link/made_up.h"

namespace {

constexpr int ahead = 7; // frames
constexpr double period = 8.8e-3, between = 8.08e-3, measured_variance = 2e-5;

struct rms_errors {
    double ours = 0, line = 0; ///< the second is through the last two measurements

    /// `truth` gives the gain's logarithm at rising times.
    rms_errors(const std::function<cdouble(double)>& truth, uint64_t seed = 0)
    {
        constexpr int frames = 250, settled = 60;
        std::vector<cdouble> logs;
        for (int i = 0; i < 2 * frames; i++)
            logs.push_back(truth(i / 2 * period + i % 2 * between));
        random_stream random(seed, 9);
        phase_predictor gain(0);
        for (int i = 0; i + ahead < frames; i++) {
            cdouble seen[2];
            for (int end = 0; end < 2; end++)
                seen[end] = logs[2 * i + end] +
                            std::sqrt(2 * measured_variance) * cdouble(random.gaussian());
            gain.measure({ { i * period, seen[0], measured_variance },
                           { i * period + between, seen[1], measured_variance } });
            const cdouble then = std::exp(logs[2 * (i + ahead)]);
            const double share = (i >= settled) / double(frames - ahead - settled);
            ours += share * std::norm(std::exp(gain.at((i + ahead) * period)) - then);
            line += share * std::norm(std::exp(seen[0] + (seen[1] - seen[0]) *
                                                             (ahead * period / between)) -
                                      then);
        }
        ours = std::sqrt(ours), line = std::sqrt(line);
    }
};

} // namespace

TEST_CASE("a steady CFO is averaged")
{
    const rms_errors found([](double t) { return cdouble(0, 2 * M_PI * 31 * t); });
    CHECK(found.ours < 0.6 * std::sqrt(measured_variance));
    CHECK(found.ours < found.line / 20);
}

TEST_CASE("a walking frequency is followed nearly as well as can be")
{
    constexpr double intensity = 300, step = 8e-5;
    double mean = 0;
    for (int seed = 0; seed < 6; seed++) {
        random_stream random(seed, 0);
        double now = 0, rate = 0, phase = 0;
        auto truth = [&](double t) {
            for (; now < t - step / 2; now += step)
                phase += step * (rate += std::sqrt(2 * intensity * step) *
                                         random.gaussian().real());
            return cdouble(0, phase);
        };
        mean += rms_errors(truth, seed).ours / 6;
    }
    const double knowing_the_frequency =
        std::sqrt(intensity * std::pow(ahead * period - between, 3) / 3);
    CHECK_NEAR(mean / (1.15 * knowing_the_frequency), 1, 0.2);
}

TEST_CASE("a room is predicted better than by its mean or a line")
{
    for (double doppler_hz : { 3, 8 }) {
        double ours = 0, line = 0;
        for (int seed = 0; seed < 4; seed++) {
            double phase = 0;
            auto truth = [&](double t) {
                random_stream random(seed, 0);
                cdouble h = 1;
                for (int ray = 0; ray < 32; ray++) {
                    const double shift =
                        doppler_hz * std::cos(2 * M_PI * random.uniform());
                    h += std::polar(std::sqrt(0.1 / 32),
                                    2 * M_PI * (shift * t + random.uniform()));
                }
                return cdouble(std::log(std::abs(h)),
                               phase += std::remainder(std::arg(h) - phase, 2 * M_PI));
            };
            const rms_errors found(truth, seed);
            ours += found.ours / 4, line += found.line / 4;
        }
        CHECK(ours < 0.85 * std::sqrt(0.1));
        CHECK(ours < 0.6 * line);
    }
}

TEST_CASE("one jump of phase spoils only the frames under way")
{
    CHECK(rms_errors([](double t) {
              return cdouble(0, 2 * M_PI * 5 * t + 2 * (t >= 50 * period));
          }).ours < 0.02);
}

TEST_CASE("the loop finds each node's CFO, delay and drift, from a rough sounding")
{
    constexpr double rate = 1e6, hz = 2 * M_PI / rate;
    const double cfos[] = { 1200 * hz, -700 * hz }, delays[] = { 3.4, -20.2 },
                 drifts[] = { 2e-6, -1e-6 };
    for (bool noncoherent : { false, true }) {
        const layout frame(2, 96, noncoherent);
        feedback_loop loop{ frame, rate };
        for (int k = 0; k < 2; k++)
            loop.found(k,
                       { 0,
                         cfos[k] + 10 * hz,
                         { std::round(delays[k]), 0 },
                         ramp(k, delays[k] - std::round(delays[k])) });
        for (int64_t start = 8800; start <= 40 * 8800; start += 8800) {
            made_up air(frame, loop.plan(start, { true, true }, level), start);
            air.send([&](int k, int s, int c) {
                const double instant = (s + 0.5) * symbol_length, t = start + instant;
                const double late = delays[k] + drifts[k] * t - air.applied[k].advance;
                return std::polar(1.0,
                                  k + cfos[k] * t -
                                      air.applied[k].cfo * (instant - late) -
                                      frequency(c) * late);
            });
            const reception found = air.noise(0.01).received();
            REQUIRE(loop.track(found, { true, true }) == std::vector{ true, true });
            for (const arrival& node : found.channel.nodes)
                CHECK((start < 20 * 8800 ||
                       (std::fabs(node.strength - 1) < 0.05 && node.phase_error < 1e-3)));
        }
        for (int k = 0; k < 2; k++) {
            CHECK_NEAR(loop.trackers[k]->cfo() / hz, cfos[k] / hz, 0.5);
            CHECK_NEAR(loop.trackers[k]->delay().value,
                       delays[k] + drifts[k] * 40.5 * 8800,
                       0.25); // less may stay in the channel's shape
            CHECK_NEAR(loop.trackers[k]->delay().rate, drifts[k], 5e-7);
        }
        made_up silent(frame, loop.plan(400000, { true, true }, level), 400000);
        silent.send([](int, int, int) { return 0; }).noise(0.01);
        CHECK(loop.track(silent.received(), { true, true }) ==
              std::vector{ false, false });
    }
}
