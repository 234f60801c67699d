// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"
#include "kernel/decode/decoder.h"
#include "kernel/design/descent.h"
#include "kernel/design/sca_ssd.h"
#include "kernel/design/separation.h"
#include "kernel/design/training.h"

namespace {

/// The mean of two nodes that share a codebook of four values, from 0 to 1.
std::shared_ptr<class_model> mean_of_two(int rounds)
{
    auto model =
        std::make_shared<class_model>(class_model{ { 0 }, {}, {}, {}, {}, 4, 4 });
    for (int i = 0; i < rounds; i++) {
        model->columns.insert(model->columns.end(), { i / 4 % 4, i % 4 });
        model->counts.insert(model->counts.end(), { 1, 1 });
        model->starts.push_back(2 * i + 2);
        model->values.push_back((i / 4 % 4 + i % 4) / 6.0);
        model->weights.push_back(1.0 / rounds);
    }
    return model;
}

const std::vector<double> poor_start{ 0.5, 0, 0.45, 0.1, -0.5, 0.05, -0.5, -0.1 };

double power(const std::vector<double>& x)
{
    return std::inner_product(x.begin(), x.end(), x.begin(), 0.0);
}

} // namespace

TEST_CASE("a descent lowers the NMSE at full power, with a CSI error or without")
{
    for (double scatter : { 0.0, 0.001 }) {
        descent own({ mean_of_two(16), poor_start, {}, { 1, scatter, scatter }, 0 },
                    std::vector<double>(16, 1.0 / 16));
        const double first = own.run({ 0.01 }, 0.001, 1e-4, 256, 16);
        own.run({ 0.01 }, 0.05, 0.005, 256, 16);
        CHECK(own.run({ 0.01 }, 0.001, 1e-4, 256, 16) < first - 6);
        CHECK_NEAR(power(own.x()), 1, 1e-6);
    }
}

TEST_CASE("SCA-SSD separates the values within the power limit")
{
    std::vector<double> x = poor_start;
    for (int seed = 0; seed < 3; seed++)
        sca_ssd(*mean_of_two(16), 0.3, 2000, seed, x.data(), 2);
    CHECK(power(x) < 1 + 1e-9);
    CHECK(std::hypot(x[0] - x[2], x[1] - x[3]) > 0.15);
}

TEST_CASE("the tightest pair is that of a search of all")
{
    constexpr size_t size = 200;
    random_stream random(0, 0);
    std::vector<double> points(2 * size), values(size), separations(size);
    for (size_t i = 0; i < size; i++)
        points[2 * i] = random.uniform(), points[2 * i + 1] = random.uniform(),
                   values[i] = i % 7;
    double least = INFINITY;
    for (size_t i = 0; i < size; i++)
        for (size_t j = 0; j < size; j++)
            if (values[i] > values[j])
                least = std::min(least,
                                 (std::pow(points[2 * i] - points[2 * j], 2) +
                                  std::pow(points[2 * i + 1] - points[2 * j + 1], 2)) /
                                     (values[i] - values[j]));
    on_each_instruction_set([&] {
        std::vector<int64_t> partners(size);
        tightest_pairs({ points.data(), values.data(), size, 2, 0.1, false, 2 },
                       partners.data(),
                       separations.data());
        CHECK(*std::min_element(separations.begin(), separations.end()) ==
              doctest::Approx(least));
    });
}

TEST_CASE("a trained network decodes, knows its error, and refuses what no input causes" *
          doctest::test_suite("threads"))
{
    random_stream random(0, 0);
    auto weights = [&](size_t count) {
        std::vector<double> all(count);
        for (double& x : all)
            x = 0.3 * random.gaussian().real();
        return all;
    };
    constexpr double noise_var = 0.01;
    named_arrays arrays{ { "f_range", { 0, 1 } },
                         { "noise_range", { noise_var / 2, 2 * noise_var } },
                         { "input_scales", { 0.7, 0.4 } },
                         { "output_scales", { 0.5, 0.25 } },
                         { "fences", { 1, 0, 2, -1, 0, 2, 0, 1, 2, 0, -1, 2 } },
                         { "estimator_layers", { 16 } },
                         { "estimator", weights(7 * 16 + 16) },
                         { "critic_layers", { 16 } },
                         { "critic", weights(23 * 16 + 32) } };
    learned::training own(
        { mean_of_two(1024), poor_start, {}, { 1, 0, 0 }, 0 }, arrays, { noise_var });
    own.run(200, 1, 0.01, 0.02);
    own.run_variance_head(150, 2, 0.01, { -2, -2, 2, 2 }, {});
    own.widen_sigma(20, {});
    arrays["estimator"] = own.decoder().estimator.weights();
    arrays["critic"] = own.decoder().variance_head.weights();

    constexpr size_t n = 4200;
    std::vector<cfloat> y = gaussians(random, n, std::sqrt(noise_var));
    for (size_t i = 0; i < n; i++)
        for (size_t value : { i / 4 % 4, i % 4 })
            y[i] += cfloat(own.x()[2 * value], own.x()[2 * value + 1]);
    y[0] = 50, y[1] = NAN;
    const auto network = decoder::make("mmse", { { 1 }, arrays });
    on_each_instruction_set([&] {
        std::vector<double> means(n), variances(n);
        network->decode(y.data(), n, noise_var, { means.data(), variances.data() }, 2);
        CHECK((std::isnan(means[0]) && std::isnan(means[1])));
        double error = 0, claimed = 0;
        for (size_t i = 2; i < n; i++) {
            error += std::pow(means[i] - (i / 4 % 4 + i % 4) / 6.0, 2) / n;
            claimed += variances[i] / n;
        }
        // Evenly spaced symbols on a line, read linearly, give 7e-4.
        CHECK(error < 1.5e-3);
        CHECK((claimed > error / 2 && claimed < 2 * error));
    });
}
