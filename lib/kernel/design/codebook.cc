// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/design/codebook.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

namespace semac::kernel {

moving_codebook::moving_codebook(const design_start& start)
    : d_levels(start.model->levels), d_dim(start.dim()), d_rules(start.rules),
      d_x(start.x), d_momentum(d_x.size()), d_energy(d_x.size() / d_dim)
{
    const auto& ties = d_rules.ties;
    auto outside = [&](int32_t tie) { return tie < -1 || tie >= int64_t(d_x.size()); };
    if (d_x.size() % (size_t(d_levels) * d_dim) ||
        (!ties.empty() && ties.size() != d_x.size()) ||
        std::any_of(ties.begin(), ties.end(), outside))
        throw std::invalid_argument("the codebook and its rules do not agree");
    obey();
}

template <class Visit>
void moving_codebook::each_part(Visit visit) const
{
    const int rows = d_rules.each_value ? 1 : d_levels;
    const int columns = d_rules.each_slot ? 2 : d_dim;
    for (int first = 0; first < int(d_energy.size()); first += rows)
        for (int left = 0; left < d_dim; left += columns) {
            auto each = [&](auto f) {
                for (int q = first; q < first + rows; q++)
                    for (int j = left; j < left + columns; j++)
                        f(q * d_dim + j);
            };
            visit(each, double(rows * columns) / (2 * d_levels));
        }
}

void moving_codebook::tie(std::vector<double>& entries) const
{
    const auto& ties = d_rules.ties;
    std::vector<double> sums(ties.size()), counts(ties.size());
    for (size_t n = 0; n < ties.size(); n++)
        if (ties[n] >= 0) {
            sums[ties[n]] += entries[n];
            counts[ties[n]]++;
        }
    for (size_t n = 0; n < ties.size(); n++)
        entries[n] = ties[n] < 0 ? 0 : sums[ties[n]] / counts[ties[n]];
}

void moving_codebook::obey()
{
    tie(d_x);
    for (size_t first = 0; d_rules.centre && first < d_x.size();
         first += d_levels * d_dim)
        for (int j = 0; j < d_dim; j++) {
            double mean = 0;
            for (int q = 0; q < d_levels; q++)
                mean += d_x[first + q * d_dim + j] / d_levels;
            for (int q = 0; q < d_levels; q++)
                d_x[first + q * d_dim + j] -= mean;
        }
    each_part([&](auto each, double limit) {
        double power = 1e-30;
        each([&](int n) { power += d_x[n] * d_x[n]; });
        if (power > limit || !d_rules.may_save)
            each([&](int n) { d_x[n] /= std::sqrt(power / limit); });
    });
}

void moving_codebook::move(std::vector<double>& gradient, double rate)
{
    tie(gradient);
    // The push against a limit is lost anyway, and must not shrink the steps along it.
    each_part([&](auto each, double limit) {
        double outward = 0, power = 0;
        each([&](int n) {
            outward += gradient[n] * d_x[n];
            power += d_x[n] * d_x[n];
        });
        if (!d_rules.may_save || (outward < 0 && power > 0.999 * limit))
            each([&](int n) { gradient[n] -= outward / limit * d_x[n]; });
    });
    d_steps++;
    const double step = rate / std::sqrt(d_levels) *
                        std::sqrt(1 - std::pow(0.98, d_steps)) /
                        (1 - std::pow(0.85, d_steps));
    for (size_t row = 0; row < d_energy.size(); row++) {
        const double* g = &gradient[row * d_dim];
        d_energy[row] +=
            0.02 * (std::inner_product(g, g + d_dim, g, 0.0) - d_energy[row]);
        for (size_t n = row * d_dim; n < (row + 1) * d_dim; n++) {
            d_momentum[n] += 0.15 * (gradient[n] - d_momentum[n]);
            d_x[n] -= step * d_momentum[n] / (std::sqrt(d_energy[row]) + 1e-12);
        }
    }
    obey();
}

} // namespace semac::kernel
