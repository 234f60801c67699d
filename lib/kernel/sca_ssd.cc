// SPDX-License-Identifier: GPL-3.0-or-later
#include "sca_ssd.h"
#include "random.h"

#include <algorithm>

namespace semac::kernel {

void sca_ssd(const class_model& model,
             double epsilon,
             int iterations,
             int steps,
             uint64_t seed,
             double* x,
             int dim)
{
    random_stream random(seed, 0);
    std::vector<double> reference, apart(dim), now(dim);
    for (int s = 0; s < iterations; s++) {
        reference.assign(x, x + size_t(model.codewords) * dim);
        for (int t = 0; t < steps; t++) {
            const size_t i = random.below(uint32_t(model.size()));
            const size_t j = random.below(uint32_t(model.size()));
            auto each_difference = [&](auto term) {
                model.each(i, term);
                model.each(j, [&](int row, double count) { term(row, -count); });
            };
            double hinge = epsilon * std::fabs(model.values[i] - model.values[j]);
            if (hinge == 0)
                continue; // equal values put no constraint on a pair

            std::fill(apart.begin(), apart.end(), 0);
            std::fill(now.begin(), now.end(), 0);
            each_difference([&](int row, double count) {
                for (int d = 0; d < dim; d++) {
                    apart[d] += count * reference[row * dim + d];
                    now[d] += count * x[row * dim + d];
                }
            });
            for (int d = 0; d < dim; d++)
                hinge += apart[d] * (apart[d] - 2 * now[d]);
            if (hinge <= 0)
                continue;

            const double step = 0.5 / std::sqrt(t + 1.0);
            each_difference([&](int row, double count) {
                for (int d = 0; d < dim; d++)
                    x[row * dim + d] += 2 * step * count * apart[d];
            });
            each_slot(
                model, dim, [&](auto each_coordinate) { // project on the power limit
                    double power = 0;
                    each_coordinate([&](int n) { power += x[n] * x[n]; });
                    const double scale = 1 / std::sqrt(std::max(power, 1.0));
                    each_coordinate([&](int n) { x[n] *= scale; });
                });
        }
    }
}

} // namespace semac::kernel
