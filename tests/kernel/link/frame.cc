// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/made_up.h"

TEST_CASE("data and pilots fill the used carriers, and never meet")
{
    random_stream random(0, 0);
    for (int trial = 0; trial < 20; trial++) {
        carrier_choice choice{ level, {} };
        for (int c = 0; c < carriers; c++)
            choice.used[c] = c < 8 || random.below(20) < unsigned(trial + 1);
        const size_t room =
            30 * (std::count(choice.used.begin(), choice.used.end(), 1) - scattered);
        const placement places({ 3, 30, false }, choice, room);
        int filled[30][carriers] = {};
        places.each_row([&](const data_row& row) {
            row.each_datum(1, [&](int c, size_t) { filled[row.symbol][c]++; });
        });
        for (int s = 0; s < 30; s++) {
            for (int j = 0; j < scattered; j++)
                filled[s][places.pilot_carrier(s, j)]++;
            REQUIRE(std::equal(choice.used.begin(), choice.used.end(), filled[s]));
        }
        CHECK_THROWS(placement({ 3, 30, false }, choice, room + 1));
    }
}

TEST_CASE("each code of a block shows its own node's gain, and the spare one none")
{
    for (bool noncoherent : { false, true }) {
        made_up air(noncoherent, 5);
        air.send([](int k, int, int c) { return k + 0.01 * c; });
        const received_frame frame(air.plan, air.grid.data());
        for (int code = 0; code <= 5; code++)
            CHECK_NEAR(
                frame.despread(code, code % 2)[17], code < 5 ? code + 0.17 : 0, 1e-5);
    }
}

TEST_CASE("precoding undoes a known delay, CFO and channel")
{
    const layout frame(1, 96, false);
    csi known{ 1000, { 0.7, 2e-4 }, { 5.3, 1e-5 } };
    for (int c = 0; c < carriers; c++)
        known.shape[c] = 0.5 + std::polar(0.2, 0.1 * c);
    feedback given = plain_feedback(1);
    given.csi.assign(reinterpret_cast<const char*>(&known), sizeof known);
    made_up air(frame, given, 9000);
    air.send([&](int, int s, int c) {
        const double instant = (s + 0.5) * symbol_length, since = 8000 + instant;
        const double late = 5.3 + 1e-5 * since - 5;
        return known.shape[c] * std::polar(1.0,
                                           0.7 + 2e-4 * since - 2e-4 * (instant - late) -
                                               frequency(c) * late);
    });
    CHECK((air.applied[0].advance == 5 && air.applied[0].cfo == 2e-4));
    const received_frame found(air.plan, air.grid.data());
    for (size_t i = 0; i < air.plan.places.pilots(); i += 13)
        CHECK_NEAR(found.pilot(i), std::sqrt(0.5f), 1e-4);
    known.delay.rate = NAN;
    CHECK_THROWS(known.precode(0, frame));
}

TEST_CASE("carriers in a deep fade or under a spur are left out")
{
    precoding node{};
    node.left[0].fill(1), node.left[1].fill(1);
    node.left[1][3] = 0.1;
    std::array<uint8_t, carriers> spurs{};
    spurs[40] = 1;
    const carrier_choice choice = choose_carriers({ node }, level, spurs);
    CHECK((choice.level == level && !choice.used[3] && !choice.used[40]));
    CHECK(std::count(choice.used.begin(), choice.used.end(), 1) == carriers - 2);
    node.left[0].fill(0.01), node.left[1].fill(0.01);
    CHECK_NEAR(choose_carriers({ node }, level, {}).level, 0.01 * most_amplitude, 1e-9);
}

TEST_CASE("samples show their peak, and zeros that stand for a loss")
{
    random_stream random(0, 0);
    std::vector<cfloat> x = gaussians(random, 1001, 0.01f);
    x[1000] = { 0.1f, -0.9f };
    CHECK((check_samples(x.data(), 1001).peak == 0.9f &&
           !check_samples(x.data(), 1001).hole));
    std::fill_n(&x[301], 15, 0), x[5] = NAN;
    CHECK((std::isnan(check_samples(x.data(), 1001).peak) &&
           check_samples(x.data(), 1001).hole));
}
