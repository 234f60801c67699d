// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/made_up.h"

namespace {

constexpr int data_at = 7, rounds_in_a_symbol = 24; // for four nodes

/// The first and the last symbol of data that have that fault. None may have another.
std::pair<int, int> flagged(const made_up& air, fault cause, double tolerable = 0)
{
    const reception found = air.received(tolerable);
    CHECK(found.verdict == sound);
    const std::vector<fault> faults = air.faults(found);
    int first = -1, last = -1;
    for (int i = 0; i < int(faults.size()); i++)
        if (faults[i] != sound) {
            REQUIRE(faults[i] == cause);
            last = i / rounds_in_a_symbol, first = first < 0 ? last : first;
        }
    return { first, last };
}

} // namespace

TEST_CASE("a wide burst flags its own symbols, unless the table bears it")
{
    for (bool noncoherent : { false, true }) {
        made_up air(noncoherent);
        air.send().noise(1e-3).noise(0.05, data_at + 40, data_at + 43);
        CHECK(flagged(air, interference) == std::pair(40, 42));
        CHECK(flagged(air, interference, 0.5) == std::pair(-1, -1));
        CHECK_NEAR(air.received().noise.at(41, 9), 0.05, 0.04);
    }
}

TEST_CASE("a narrow burst shows in the misfits of its rounds")
{
    made_up air; // the pilots of these symbols are on carriers 0, 1, 13, 14, ...
    air.send().noise(1e-3).noise(0.05, data_at + 13, data_at + 15, 3, 12);
    CHECK(air.received().noise.by_symbol == std::vector<double>(96, 1));
    const auto [first, last] = flagged(air, interference);
    CHECK((first >= 9 && first <= 13 && last >= 14 && last <= 18));
}

TEST_CASE("a weak burst raises the noise of its own rounds, and of no others")
{
    made_up air;
    air.send().noise(1e-3).noise(2e-3, data_at + 20, data_at + 21);
    const std::vector<double> misfits = air.misfits(air.received(1));
    const auto factors = find_weak_bursts(air.plan, misfits.data(), misfits.size());
    REQUIRE(factors.size() == misfits.size());
    for (size_t i = 0; i < factors.size(); i++) {
        const bool hit = i / rounds_in_a_symbol == 20;
        CHECK_NEAR(factors[i], hit ? 3.9 : 1, hit * 1.3);
    }
}

TEST_CASE("a block of pilots that was hit is left out, and the gains hold without it")
{
    for (bool noncoherent : { false, true })
        for (int ends = 1; ends <= (noncoherent ? 2 : 3); ends++) {
            made_up air(noncoherent);
            air.send([](int k, int, int) { return std::polar(1.0, 0.1 * k); })
                .noise(1e-3);
            for (int end = 0; end < 2; end++)
                air.noise((ends >> end & 1) * 0.3,
                          air.plan.pilots_at(end),
                          air.plan.pilots_at(end) + 5);
            INFO("non-coherent ", noncoherent, ", blocks ", ends);
            const reception found = air.received();
            CHECK(found.noise.hits == block_hits{ bool(ends & 1), bool(ends & 2) });
            CHECK(flagged(air, interference) == std::pair(-1, -1));
            CHECK_NEAR(found.noise.effective, 1e-3, 5e-4);
            for (int k = 0; k < 4 && !noncoherent; k++)
                for (int s : { 0, 95 })
                    CHECK(std::abs(cdouble(found.channel.gains[k].at(s, 9)) -
                                   std::polar(1.0, 0.1 * k)) < 0.04);
        }
}

TEST_CASE("a spur flags its carrier's rounds, and later frames leave it unused")
{
    made_up air;
    air.send().noise(1e-3).noise(0.1, 0, 999, 20, 21);
    const reception found = air.received();
    CHECK(found.noise.by_carrier[20] > 20);
    const std::vector<fault> faults = air.faults(found);
    const auto spoilt = std::count(faults.begin(), faults.end(), jammed);
    CHECK((spoilt >= 85 && spoilt <= 96)); // one in each symbol that has no pilot there
    carrier_noise tracked;
    tracked.update(found.noise, 0);
    CHECK((tracked.jammed[20] &&
           std::count(tracked.jammed.begin(), tracked.jammed.end(), 1) == 1));
    CHECK_NEAR(noise_ratios(tracked.profile)[20], 100, 70);
}

TEST_CASE("a node that falls silent flags those symbols, or the frame if pilots are cut")
{
    for (bool noncoherent : { false, true }) {
        auto without = [](int top, int bottom) {
            return [=](int k, int s, int) { return k != 2 || s < top || s >= bottom; };
        };
        made_up inside(noncoherent), cut(noncoherent), absent(noncoherent);
        inside.send(without(data_at + 30, data_at + 50)).noise(1e-3);
        CHECK(flagged(inside, dropout) == std::pair(29, 50));
        CHECK(cut.send(without(data_at, 30)).noise(1e-3).received().verdict == dropout);
        CHECK(absent.send(without(0, 999)).noise(1e-3).received().verdict == late);
    }
}

TEST_CASE("without phase, a node outside the prefix is late")
{
    for (double delay : { 5.5, 7.0 }) {
        made_up air(true);
        air.send([&](int k, int, int c) {
            return std::polar(1.0, -(k == 1) * delay * frequency(c));
        });
        CHECK(air.noise(1e-3).received().verdict == (delay < 6 ? sound : late));
    }
}

// docs/internals/link.md has this test's figures for many frames: set SEMAC_FRAMES.
TEST_CASE("false alarms are rare on clean frames, even if the table bears no noise")
{
    const char* asked = std::getenv("SEMAC_FRAMES");
    const int frames = asked ? std::atoi(asked) : 300;
    for (bool noncoherent : { false, true }) {
        made_up air(noncoherent);
        const std::vector<cfloat> clean = air.send().grid;
        double alarms = 0, lost = 0;
        for (int frame = 0; frame < frames; frame++) {
            air.grid = clean;
            const reception found = air.noise(0.5 / (frame % 2 ? 10 : 100)).received();
            const std::vector<fault> faults = air.faults(found);
            const double kept =
                double(std::count(faults.begin(), faults.end(), sound)) / faults.size();
            alarms += found.verdict != sound || kept < 1;
            lost += found.verdict != sound ? 1 : 1 - kept;
        }
        if (asked)
            MESSAGE("non-coherent: ",
                    noncoherent,
                    "; frames with an alarm: ",
                    alarms / frames,
                    "; rounds lost: ",
                    lost / frames);
        CHECK(alarms <= 2 + 1e-3 * frames);
    }
}
