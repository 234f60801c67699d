// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace semac::kernel {

/// Find the pairs with the least separation |point_i - point_j|^2 / |value_i - value_j|.
///
/// points: (size, dim); values: (size). Writes each point's tightest partner and their
/// separation. Only those within `reach` times the least of all are sought: the others
/// get -1 and infinity. Values within `tolerance` of each other count as equal.
/// If `squared`, the difference of the values is squared too.
void tightest_pairs(const double* points,
                    const double* values,
                    size_t size,
                    int dim,
                    double tolerance,
                    bool squared,
                    double reach,
                    int64_t* partners,
                    double* separations);

} // namespace semac::kernel
