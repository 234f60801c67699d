// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"
#include "kernel/support/decimal.h"
#include "kernel/support/parallel.h"
#include "kernel/support/statistics.h"
#include "kernel/support/text.h"

#include <charconv>
#include <cstring>

TEST_CASE("the median is that of a sort, with ties too")
{
    random_stream random(0, 0);
    for (size_t count = 1; count < 200; count++) {
        std::vector<double> x(count);
        for (double& value : x)
            value = random.below(count % 2 ? 5 : 1000);
        const double found = median(x);
        std::sort(x.begin(), x.end());
        REQUIRE(found == x[(count - 1) / 2]);
    }
}

TEST_CASE("the quiet mean ignores loud powers")
{
    random_stream random(0, 0);
    std::vector<double> x;
    for (int i = 0; i < 6000; i++)
        x.push_back(std::norm(random.gaussian()) * (i % 5 ? 2 : 2e4));
    CHECK_NEAR(quiet_mean(x), 2, 0.1);
}

TEST_CASE("thresholds keep their rates, by the exact distributions")
{
    for (double rate : { 1e-2, 1e-6, 4e-8 })
        for (int count : { 2, 4, 11, 40 }) {
            const false_alarms alarms(rate);
            // A sum of exponentials passes t if a Poisson count stays below their number.
            const double t = count * alarms.mean_threshold(count);
            const double p = std::exp(-alarms.median_threshold(count));
            double by_mean = 0, by_median = 0;
            for (int k = 0; k < count; k++)
                by_mean += std::exp(k * std::log(t) - t - std::lgamma(k + 1));
            for (int k = count / 2 + 1; k <= count; k++)
                by_median += std::tgamma(count + 1) / std::tgamma(k + 1) /
                             std::tgamma(count - k + 1) * std::pow(p, k) *
                             std::pow(1 - p, count - k);
            CHECK((by_mean < 1.05 * rate && by_mean > rate / 8));
            CHECK((by_median < rate && by_median > rate / 25));
        }
}

TEST_CASE("a run counts only if it gains over its price")
{
    const std::vector<double> gains{ -9, 4, 4, -9, -9, 6, -1, 6, -9 };
    CHECK(in_runs(gains, 10) == std::vector<bool>{ 0, 0, 0, 0, 0, 1, 1, 1, 0 });
}

TEST_CASE("plain rows stop at the first that needs judgement")
{
    const plain_rows rows("1, 2.5,a\n-3,NA,b\n4,\"5\",c\n", ',', 3, { 1, 0 }, { 2 });
    CHECK(rows.length == 17);
    REQUIRE(rows.values.size() == 4);
    CHECK((rows.values[0] == 2.5 && std::isnan(rows.values[2]) && rows.values[3] == -3));
    CHECK(rows.carried == "a,\nb,\n");
}

TEST_CASE("any float reads back from its text")
{
    random_stream random(0, 0);
    for (int i = 0; i < 20000; i++) {
        const auto bits = i < 512 ? uint32_t(i) << 23 : uint32_t(random.bits());
        float x;
        std::memcpy(&x, &bits, sizeof x);
        std::string text;
        append_float(x, text);
        REQUIRE((std::isnan(x) ? text.empty() : std::strtof(text.c_str(), nullptr) == x));
    }
}

TEST_CASE("decimals are read without the library's from_chars")
{
    const std::pair<std::string, double> numbers[] = {
        { "0", 0 },
        { "-12.5e3", -12.5e3 },
        { "007.", 7 },
        { "0.1", 0.1 },
        { "1E+2", 100 },
        { "25e-3", 25e-3 },
        { "9007199254740993", 9007199254740992.0 }, // a tie
        { "9007199254740993.00000000000000000001", 9007199254740994.0 },
        { "1.7976931348623157e308", 1.7976931348623157e308 },
        { "5e-324", 5e-324 },
        { "0e99999999999999999999999", 0 },
        { "0." + std::string(400, '0') + "1e401", 1 },
    };
    double found = 0;
    for (const auto& number : numbers) {
        INFO(number.first);
        CHECK((read_decimal(number.first, found) && found == number.second));
    }
    CHECK((read_decimal("-0", found) && std::signbit(found)));
    for (std::string text : { "", "-", ".", "+1", " 1", "1 ", "1,5", "1.2.3", "0x10" })
        CHECK_MESSAGE(!read_decimal(text, found), text);
    for (std::string text : { "e5", "1e", "1e+", "1e+-2", "inf", "1e309", "1e-400" })
        CHECK_MESSAGE(!read_decimal(text, found), text);
}

static std::string scientific(float x)
{
    char text[15];
    return std::string(text, write_scientific(x, text));
}

TEST_CASE("the shortest digits are written without the library's to_chars")
{
    CHECK(scientific(-0.0f) == "-0e+00");
    CHECK(scientific(0.1f) == "1e-01");
    CHECK(scientific(-12500) == "-1.25e+04");
    CHECK(scientific(0x1p-149f) == "1e-45");
    CHECK(scientific(0x1p90f) ==
          "1.2379401e+27"); // the nearer 1.2379400 is another float
    CHECK(scientific(-infinity) == "-inf");
}

#ifdef __cpp_lib_to_chars
TEST_CASE("the stand-ins for to_chars and from_chars agree with them")
{
    random_stream random(0, 0);
    for (int i = 0; i < 20000; i++) {
        const auto bits = i < 512 ? uint32_t(i) << 23 : uint32_t(random.bits());
        float x;
        std::memcpy(&x, &bits, sizeof x);
        if (!std::isfinite(x))
            continue;
        char text[32];
        char* end = std::to_chars(text, text + 32, x, std::chars_format::scientific).ptr;
        REQUIRE(scientific(x) == std::string(text, end));
        double expected = 0, found = 0;
        std::from_chars(text, end, expected);
        REQUIRE((read_decimal(scientific(x), found) && found == expected));
    }
}
#endif

TEST_CASE("pieces cover the work once, and pass an exception on" *
          doctest::test_suite("threads"))
{
    std::vector<int> done(1001);
    in_pieces(done.size(), 7, 4, [&](size_t first, size_t count) {
        for (size_t i = first; i < first + count; i++)
            done[i]++;
    });
    CHECK(done == std::vector<int>(1001, 1));
    CHECK_THROWS(
        in_pieces(100, 1, 3, [](size_t, size_t) { throw std::runtime_error(""); }));
}
