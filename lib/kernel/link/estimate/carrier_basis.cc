// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/estimate/carrier_basis.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace semac::kernel::link {

constexpr int most_order = 15;     // enough for echoes that fill the prefix
constexpr double lone_outlier = 7; // times the noise, which passes it once in 1,000

carrier_basis::carrier_basis(const powers& weights) : d_weights(weights)
{
    total = std::accumulate(weights.begin(), weights.end(), 0.0);
    const int used = carriers - int(std::count(weights.begin(), weights.end(), 0.0));
    d_polynomials.reserve(most_order);
    powers before{}, last;
    last.fill(1 / std::sqrt(total));
    double length = 0;
    for (int order = 1; order <= std::min(most_order, used / 2); order++) { // Stieltjes
        double centre = 0, square = 0;
        powers next;
        for (int c = 0; c < carriers; c++)
            centre += weights[c] * frequency(c) * last[c] * last[c];
        for (int c = 0; c < carriers; c++) {
            next[c] = weights[c] > 0
                          ? (frequency(c) - centre) * last[c] - length * before[c]
                          : 0;
            square += weights[c] * next[c] * next[c];
        }
        length = std::sqrt(square);
        for (double& x : next)
            x /= length;
        before = std::exchange(last, next);
        d_polynomials.push_back(next);
    }
}

cdouble carrier_basis::mean(const spectrum& x) const
{
    return std::inner_product(x.begin(), x.end(), d_weights.begin(), cdouble()) / total;
}

cdouble carrier_basis::weighted_sum(const spectrum& x, const powers& factors) const
{
    cdouble sums[4] = {}; // apart, so that no addition waits for the one before
    static_assert(carriers % 4 == 0);
    for (int c = 0; c < carriers; c += 4)
        for (int j = 0; j < 4; j++)
            sums[j] += x[c + j] * (d_weights[c + j] * factors[c + j]);
    return sums[0] + sums[1] + sums[2] + sums[3];
}

spectrum carrier_basis::denoised(spectrum x, double share) const
{
    const cdouble centre = mean(x);
    for (cdouble& value : x)
        value -= centre;
    spectrum out{};
    // In octaves of the order: a wrong delay fills the first, and echoes the others.
    for (size_t first = 0, end; first < d_polynomials.size(); first = end) {
        end = std::min(2 * first + 1, d_polynomials.size());
        spectrum part{};
        double energy = 0;
        for (size_t i = first; i < end; i++) {
            const cdouble size = weighted_sum(x, d_polynomials[i]);
            for (int c = 0; c < carriers; c++)
                part[c] += size * d_polynomials[i][c];
            energy += std::norm(size) / share;
        }
        const double keep = shrinkage(energy, int(end - first));
        for (int c = 0; c < carriers; c++) {
            out[c] += keep * part[c];
            x[c] -= part[c];
        }
    }
    // Beside a fade, one carrier can be off alone.
    for (int c = 0; c < carriers; c++)
        if (const double energy = std::norm(x[c]) * d_weights[c] / share;
            energy > lone_outlier)
            out[c] += x[c] * (1 - 1 / energy);
    return out;
}

} // namespace semac::kernel::link
