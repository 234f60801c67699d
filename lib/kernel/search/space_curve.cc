// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/search/space_curve.h"

#include <numeric>
#include <utility>

namespace semac::kernel {

space_curve::space_curve(const point_tree& tree) : d_dim(tree.dim)
{
    constexpr int fanout = point_tree::fanout;
    std::vector<axis> all(d_dim);
    std::vector<float> sides(d_dim); // of a cell, as each bit halves one
    for (int j = 0; j < d_dim; j++) {
        float low = infinity, high = -infinity;
        for (int i = 0; i < fanout && tree.child(0, i) != 0; i++) {
            low = std::min(low, tree.boxes_of(0)[2 * j * fanout + i]);
            high = std::max(high, tree.boxes_of(0)[(2 * j + 1) * fanout + i]);
        }
        sides[j] = high - low;
        const float rate = steps / (sides[j] + 1e-30f);
        all[j] = { {}, -low * rate, {} };
        for (int i = 0; i < d_dim; i++) {
            all[j].slopes.push_back(tree.axes[i * d_dim + j] * rate);
            all[j].origin -= tree.centre[i] * all[j].slopes[i];
        }
    }
    std::vector<int> next_bits(d_dim, steps / 2);
    for (int place = key_bits; place-- > 0;) {
        const size_t j = std::max_element(sides.begin(), sides.end()) - sides.begin();
        for (int step = 0; step < steps; step++)
            all[j].keys[step] |= uint32_t((step & next_bits[j]) != 0) << place;
        sides[j] = (next_bits[j] /= 2) ? sides[j] / 2 : -1;
    }
    for (int j = 0; j < d_dim; j++)
        if (next_bits[j] < steps / 2)
            d_axes.push_back(std::move(all[j]));
}

std::vector<uint32_t> space_curve::order(const float* y, size_t n) const
{
    constexpr uint32_t digits = 1 << digit_bits;
    std::vector<uint32_t> keys(n), starts(2 * digits), by_low(n), by_both(n);
    for (size_t i = 0; i < n; i++, y += d_dim) {
        uint32_t key = 0;
        for (const axis& own : d_axes) {
            const float along =
                std::inner_product(y, y + d_dim, own.slopes.begin(), own.origin);
            key |=
                own.keys[int(std::min(steps - 1.0f, std::max(0.0f, along)))]; // 0 for NaN
        }
        keys[i] = key;
        starts[key % digits]++;
        starts[digits + key / digits]++;
    }
    for (auto first : { starts.begin(), starts.begin() + digits })
        std::exclusive_scan(first, first + digits, first, 0u);
    for (size_t i = 0; i < n; i++)
        by_low[starts[keys[i] % digits]++] = uint32_t(i);
    for (uint32_t i : by_low)
        by_both[starts[digits + keys[i] / digits]++] = i;
    return by_both;
}

} // namespace semac::kernel
