// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/design/sca_ssd.h"
#include "kernel/support/random.h"

#include <algorithm>

namespace semac::kernel {

void sca_ssd(const class_model& model,
             double epsilon,
             int steps,
             uint64_t seed,
             double* x,
             int dim)
{
    random_stream random(seed, 0);
    const std::vector<double> reference(x, x + size_t(model.codewords) * dim);
    std::vector<double> apart(dim), now(dim);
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
        for (int first = 0; first < model.codewords; first += model.levels)
            for (int j = 0; j < dim; j += 2) { // project on each slot's power limit
                auto at = [&](int i) -> double& {
                    return x[(first + i / 2) * dim + j + i % 2];
                };
                double power = 0;
                for (int i = 0; i < 2 * model.levels; i++)
                    power += at(i) * at(i);
                const double scale = 1 / std::sqrt(std::max(power, 1.0));
                for (int i = 0; i < 2 * model.levels; i++)
                    at(i) *= scale;
            }
    }
}

} // namespace semac::kernel
