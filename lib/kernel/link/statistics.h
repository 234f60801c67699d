// SPDX-License-Identifier: GPL-3.0-or-later
// Tests on powers, which are exponential where there is only noise.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace semac::kernel::link {

/// The lower of the middle two. `x` must not be empty.
inline double median(std::vector<double> x)
{
    const auto middle = x.begin() + (x.size() - 1) / 2;
    std::nth_element(x.begin(), middle, x.end());
    return *middle;
}

/// The noise's mean, though nearly half of the powers may be far louder.
inline double quiet_mean(const std::vector<double>& powers)
{
    constexpr double cut = 5,
                     kept_of_mean = 0.966; // what the cut leaves of an exponential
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

/// What the mean of `count` powers of mean 1 passes as seldom as a Gaussian passes
/// `sigmas`, by Wilson and Hilferty's approximation.
inline double rare_mean(double count, double sigmas = 4.8)
{
    const double root = 1 - 1 / (9 * count) + sigmas / std::sqrt(9 * count);
    return root * root * root;
}

} // namespace semac::kernel::link
