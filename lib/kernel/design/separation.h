// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace semac::kernel {

/// A pair's separation is |point_i - point_j|^2 / |value_i - value_j|.
struct pair_search {
    const double *points, *values; ///< (size, dim), and (size)
    size_t size;
    int dim;
    double tolerance; ///< values within it count as equal
    bool squared;     ///< whether the difference of the values is squared too
    double reach;     ///< times the least separation of all: no wider pair is sought
};

/// Writes each point's tightest partner and their separation; or -1 and infinity.
void tightest_pairs(const pair_search& pairs, int64_t* partners, double* separations);

} // namespace semac::kernel
