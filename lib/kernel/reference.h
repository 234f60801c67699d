// SPDX-License-Identifier: GPL-3.0-or-later
// The searches as plain loops in double precision. Tests hold the vector code to them.
#pragma once

#include "point_tree.h"

namespace semac::kernel::reference {

/// The first of the nearest points, or -1 if y is not finite.
inline int64_t nearest(const float* points, size_t size, int dim, const float* y)
{
    int64_t found = -1;
    double least = infinity;
    for (size_t i = 0; i < size; i++) {
        const double distance = squared_distance(y, points + i * dim, dim);
        if (distance < least) {
            least = distance;
            found = int64_t(i);
        }
    }
    return found;
}

inline double posterior_mean(const float* points,
                             const double* values,
                             const double* weights,
                             size_t size,
                             int dim,
                             double noise_var,
                             const float* y)
{
    std::vector<double> costs(size);
    for (size_t i = 0; i < size; i++)
        costs[i] =
            squared_distance(y, points + i * dim, dim) / noise_var - std::log(weights[i]);
    const double least = *std::min_element(costs.begin(), costs.end());
    double mass = 0, moment = 0;
    for (size_t i = 0; i < size; i++) {
        const double p = std::exp(least - costs[i]);
        mass += p;
        moment += p * values[i];
    }
    return moment / mass;
}

} // namespace semac::kernel::reference
