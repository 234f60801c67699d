// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/search/point_tree.h"

#include <array>

namespace semac::kernel {

/// Morton's curve through a tree's points. Queries that follow it meet the same boxes and
/// leaves one after another, so those are in the cache and the branches are predicted.
class space_curve
{
public:
    explicit space_curve(const point_tree& tree);

    /// y: (n, dim), with n below 2^32. Gives the queries' numbers in the curve's order.
    std::vector<uint32_t> order(const float* y, size_t n) const;

private:
    static constexpr int steps = 256, digit_bits = 11, key_bits = 2 * digit_bits;

    struct axis {
        std::vector<float> slopes; ///< (dim): from a query to its step along the axis
        float origin;
        std::array<uint32_t, steps> keys; ///< each step's bits, at their places in a key
    };

    int d_dim;
    std::vector<axis> d_axes; ///< those that are long enough to have bits
};

} // namespace semac::kernel
