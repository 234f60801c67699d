// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"
#include "kernel/decode/known_csi.h"
#include "reference.h"

namespace {

decodable cloud(size_t size, int slots)
{
    random_stream random(size, slots);
    decodable table{ { slots, gaussians(random, size * slots) } };
    for (size_t i = 0; i < size; i++) {
        table.values.push_back(table.points[i * slots].real() + random.uniform());
        table.weights.push_back(0.01 + random.uniform());
    }
    return table;
}

/// `slack` is how far the mean may be off, in standard deviations of the posterior.
void check_path(const std::string& rule,
                const decodable& table,
                size_t n,
                double noise_var,
                double slack,
                int threads = 1)
{
    INFO(rule, ", ", table.values.size(), " points, noise ", noise_var);
    random_stream random(1, 1);
    std::vector<cfloat> y = gaussians(random, n * table.slots);
    y[table.slots] = NAN, y[2 * table.slots] = 1e30f;
    const auto own = decoder::make(rule, table);
    std::vector<double> alone(n), means(n), variances(n);
    own->decode(y.data(), n, noise_var, { alone.data() }, threads);
    own->decode(y.data(), n, noise_var, { means.data(), variances.data() }, threads);
    CHECK((std::isnan(means[1]) && std::isfinite(means[2])));
    for (size_t i = 3; i < n; i += n / 20) {
        const belief exact =
            reference::posterior(table, noise_var, reals(y) + 2 * table.slots * i);
        REQUIRE(alone[i] == means[i]);
        CHECK_NEAR(means[i], exact.mean, 1e-4 + slack * std::sqrt(exact.variance));
        CHECK_NEAR(variances[i], exact.variance, 1e-5 + (1e-3 + slack) * exact.variance);
    }
}

} // namespace

TEST_CASE("each path of mmse gives the posterior, and sigma changes no mean")
{
    on_each_instruction_set([] {
        for (double noise_var : { 0.01, 1.0 }) {
            for (int slots : { 1, 2, 3 }) {
                check_path("mmse/scan", cloud(20, slots), 37, noise_var, 0);
                check_path("mmse/tree", cloud(600, slots), 37, noise_var, 0);
            }
            check_path("mmse/quick", cloud(1100, 2), 37, noise_var, 0.05);
        }
    });
}

TEST_CASE("threads share one decoder" * doctest::test_suite("threads"))
{
    check_path("mmse/tree", cloud(600, 2), 1000, 0.1, 0, 3);
    check_path("mmse/quick", cloud(1100, 2), 1000, 0.1, 0.05, 3);
    check_path("mmse/grid", cloud(256, 1), 1 << 15, 1, 0.05, 3);
}

TEST_CASE("a covariance counts as more noise")
{
    decodable table = cloud(100, 1), shaped = table;
    for (int i = 0; i < 100; i++)
        shaped.covariances.insert(shaped.covariances.end(), { 0.1f, 0, 0.1f });
    const std::vector<cfloat> y{ { 0.3f, -0.2f } };
    double mean;
    decoder::make("mmse", shaped)->decode(y.data(), 1, 0.05, { &mean });
    CHECK_NEAR(mean, reference::posterior(table, 0.25, reals(y)).mean, 1e-5);
}

TEST_CASE("without noise, every rule gives each point its value")
{
    const decodable table = cloud(90, 2);
    for (const char* rule : { "nearest", "per-slot", "map", "mmse" }) {
        std::vector<double> found(90);
        decoder::make(rule, table)->decode(table.points.data(), 90, 0, { found.data() });
        CHECK(found == table.values);
    }
    CHECK_THROWS(decoder::make("best", table));
}

TEST_CASE("with known CSI, the posterior is that over every input at its gains")
{
    constexpr int nodes = 3, levels = 4, slots = 2, count = 64, n = 150;
    random_stream random(0, 0);
    input_list inputs{ nodes,
                       levels,
                       slots,
                       gaussians(random, nodes * levels * slots, 0.5f),
                       std::vector<double>(nodes * levels, 1.0 / levels),
                       {},
                       {} };
    auto sums = [&](auto gain) {
        decodable table{ { slots,
                           std::vector<cfloat>(count * slots),
                           {},
                           std::vector<double>(count, 1) } };
        for (int i = 0; i < count; i++) {
            const int x[] = { i / 16, i / 4 % 4, i % 4 };
            table.values.push_back(std::max({ x[0], x[1], x[2] }));
            for (int k = 0; k < nodes; k++)
                for (int l = 0; l < slots; l++)
                    table.points[i * slots + l] +=
                        gain(k, l) * inputs.codebook[(k * levels + x[k]) * slots + l];
        }
        return table;
    };
    const decodable nominal = sums([](int, int) { return 1.0f; });
    inputs.values = nominal.values;
    known_csi_decoder own(inputs, nominal);
    std::vector<cfloat> gains = gaussians(random, nodes * n * slots, 0.4f),
                        equalised(n * slots);
    for (cfloat& gain : gains)
        gain += 1;
    const std::vector<cfloat> y = gaussians(random, n * slots);
    const std::vector<float> noise_vars(n * slots, 0.1f);
    on_each_instruction_set([&] {
        double means[n], variances[n], misfits[n], tops[n];
        own.decode({ y.data(), gains.data(), noise_vars.data(), n },
                   {},
                   { means, variances, misfits },
                   equalised.data(),
                   tops);
        double least = 0, lost = 0;
        for (int i = 0; i < n; i++) {
            const decodable arrived =
                sums([&](int k, int l) { return gains[(k * n + i) * slots + l]; });
            const belief exact =
                reference::posterior(arrived, 0.1, reals(y) + 2 * slots * i);
            least += exact.variance, lost += std::pow(means[i] - exact.mean, 2);
            if (std::isnan(tops[i])) // it was left, as one that could gain little
                continue;
            CHECK_NEAR(means[i], exact.mean, 1e-3);
            CHECK_NEAR(variances[i], exact.variance, 1e-3);
        }
        CHECK(lost < 0.05 * least);
    });
}

TEST_CASE("the network's products are those of plain loops")
{
    random_stream random(0, 0);
    learned::matrix a(32, 20), b(20, 48), out(32, 48);
    for (learned::matrix* x : { &a, &b })
        for (size_t i = 0; i < x->size(); i++)
            (*x)[0][i] = random.gaussian().real();
    on_each_instruction_set([&] {
        learned::multiply(a, b, out, 20);
        for (int i = 0; i < 32; i += 5)
            for (int j = 0; j < 48; j += 7) {
                double sum = 0;
                for (int k = 0; k < 20; k++)
                    sum += a[i][k] * b[k][j];
                CHECK_NEAR(out[i][j], sum, 1e-5);
            }
    });
}
