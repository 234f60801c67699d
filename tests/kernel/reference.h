// SPDX-License-Identifier: GPL-3.0-or-later
// The searches as plain loops in double precision. Tests hold the vector code to them.
#pragma once

#include "kernel/decode/decoder.h"

namespace reference {

using namespace semac::kernel;

/// The first of the nearest points, or -1 if y is not finite.
inline int64_t nearest(const float* points, size_t size, int dim, const float* y)
{
    int64_t found = -1;
    double least = infinity;
    for (size_t i = 0; i < size; i++)
        if (const double d = squared_distance(y, points + i * dim, dim); d < least)
            least = d, found = int64_t(i);
    return found;
}

inline belief posterior(const decodable& table, double noise_var, const float* y)
{
    const int dim = 2 * table.slots;
    std::vector<double> costs;
    for (size_t i = 0; i < table.values.size(); i++)
        costs.push_back(squared_distance(y, table.coordinates() + i * dim, dim) /
                            noise_var -
                        std::log(table.weights[i]));
    const double least = *std::min_element(costs.begin(), costs.end());
    double mass = 0, first = 0, second = 0;
    for (size_t i = 0; i < costs.size(); i++) {
        const double p = std::exp(least - costs[i]), value = table.values[i];
        mass += p, first += p * value, second += p * value * value;
    }
    return { first / mass, std::max(second / mass - first * first / (mass * mass), 0.0) };
}

} // namespace reference
