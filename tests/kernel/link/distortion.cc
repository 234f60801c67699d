// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/made_up.h"

namespace {

constexpr double quiet = 1e-4;

/// Pass each symbol's samples through the CP's mixer, by plain sums.
void distort(made_up& air, cdouble image, double jitter)
{
    auto number = [](int b) {
        return b < carriers ? carrier_number(b) : b - carriers / 2 + 1;
    };
    cdouble roots[fft_size];
    for (int n = 0; n < fft_size; n++)
        roots[n] = std::polar(1 / std::sqrt(double(fft_size)), spacing * n);
    for (int s = 0; s < air.plan.symbols(); s++) {
        cfloat* row = &air.grid[s * bins];
        cdouble samples[fft_size] = {};
        for (int n = 0; n < fft_size; n++) {
            for (int b = 0; b < bins; b++)
                samples[n] += cdouble(row[b]) * roots[number(b) * n & (fft_size - 1)];
            samples[n] += image * std::conj(samples[n]);
            samples[n] *=
                std::polar(1.0, jitter * M_SQRT2 * air.random.gaussian().real());
        }
        for (int b = 0; b < bins; b++) {
            cdouble sum = 0;
            for (int n = 0; n < fft_size; n++)
                sum += samples[n] * roots[-number(b) * n & (fft_size - 1)];
            row[b] = cfloat(sum);
        }
    }
}

struct data_noise {
    double real = 0, told = 0;

    data_noise(const made_up& air, bool mends)
    {
        const reception found = receive(
            air.plan, air.grid.data(), { 0, { true, true }, noise_ratios(""), mends });
        std::vector<cfloat> y(air.count), gains(2 * air.count);
        std::vector<float> variances(air.count);
        found.extract(1, y.data(), gains.data(), variances.data());
        for (size_t i = 0; i < air.count; i++) {
            real += std::norm(y[i] - air.data[0][i] - air.data[1][i]) / air.count;
            told += variances[i] / air.count;
        }
    }
};

} // namespace

TEST_CASE("the CP's own image is measured away")
{
    made_up air(false, 2);
    distort(air.send(), std::polar(0.02, 1.0), 0);
    air.noise(quiet);
    CHECK(data_noise(air, false).real > 4 * quiet);
    CHECK(data_noise(air, true).real < 1.15 * quiet);
}

TEST_CASE("a part of white jitter is filtered away, and the decoder is told the rest")
{
    made_up air(false, 2);
    distort(air.send(), 0, 0.025);
    air.noise(quiet);
    const data_noise before(air, false), after(air, true);
    CHECK(after.real < 0.8 * before.real);
    CHECK_NEAR(after.told / after.real, 1, 0.25);
}

TEST_CASE("plain noise is left as it is")
{
    made_up air(false, 2);
    air.send().noise(4 * quiet);
    CHECK_NEAR(data_noise(air, true).real / data_noise(air, false).real, 1, 0.02);
}
