// SPDX-License-Identifier: GPL-3.0-or-later
// Tests on powers, which are exponential where there is only noise.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace semac::kernel {

/// The lower of the middle two, of `count` numbers that it reorders. There must be some.
inline double median(double* x, size_t count)
{
    double *low = x, *high = x + count, *const middle = x + (count - 1) / 2;
    // On noise, std::nth_element spends most of its time on mispredicted branches.
    for (int pass = 0; pass < 20 && high - low > 4; pass++) {
        const double a = *low, b = low[(high - low) / 2], c = high[-1];
        const double pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
        double* split = low;
        for (double* next = low; next < high; next++) {
            const double value = *next;
            *next = *split, *split = value;
            split += value < pivot;
        }
        (middle < split ? high : low) = split;
    }
    std::nth_element(low, middle, high);
    return *middle;
}

inline double median(std::vector<double> x) { return median(x.data(), x.size()); }

/// The noise's mean, though nearly half of the powers may be far louder.
inline double quiet_mean(const std::vector<double>& powers)
{
    constexpr double cut = 5;              // times the mean
    constexpr double kept_of_mean = 0.966; // what that leaves of an exponential
    double level = median(powers) / M_LN2;
    for (int pass = 0; pass < 2; pass++) {
        double sum = 0, count = 0;
        for (double power : powers)
            if (power <= cut * level)
                sum += power, count++;
        level = sum / count / kept_of_mean;
    }
    return level;
}

/// The thresholds that noise alone passes at a given rate. Its powers have a mean of 1.
class false_alarms
{
public:
    explicit false_alarms(double rate) : d_log_odds(-std::log(rate))
    {
        for (double step = 8; step > 1e-9; step /= 2)
            d_sigmas += std::erfc((d_sigmas + step) * M_SQRT1_2) / 2 > rate ? step : 0;
    }

    /// For one power, and for the logarithm of a ratio of likelihoods.
    double threshold() const { return d_log_odds; }

    /// For the mean of `count`, by Wilson and Hilferty's approximation.
    double mean_threshold(double count) const
    {
        const double root = 1 - 1 / (9 * count) + d_sigmas / std::sqrt(9 * count);
        return root * root * root;
    }

    /// For the median() of `count`, by Chernoff's bound on so many passing it.
    double median_threshold(size_t count) const
    {
        const double each = std::exp(-d_log_odds / double(count / 2 + 1));
        return -std::log((1 - std::sqrt(1 - each)) / 2);
    }

private:
    double d_log_odds, d_sigmas = 0;
};

/// Which steps lie in a run that gains over `price`, by `gains` for each step.
inline std::vector<bool> in_runs(const std::vector<double>& gains, double price)
{
    const size_t n = gains.size();
    std::vector<bool> inside(n);
    if (std::none_of(gains.begin(), gains.end(), [](double gain) { return gain > 0; }))
        return inside;
    std::vector<double> before(n + 1), after(n + 1); // best runs to, and from, there
    for (size_t s = 0; s < n; s++) {
        before[s + 1] = std::max(before[s] + gains[s], 0.0);
        after[n - 1 - s] = std::max(after[n - s] + gains[n - 1 - s], 0.0);
    }
    for (size_t s = 0; s < n; s++) {
        // It belongs, unless leaving it out with all beyond it is much better.
        const double through = before[s] + gains[s] + after[s + 1];
        inside[s] =
            through > price && through > std::max(before[s], after[s + 1]) - price / 3;
    }
    return inside;
}

} // namespace semac::kernel
