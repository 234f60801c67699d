// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/search/point_tree.h"

namespace semac::kernel {

/// Space cut into boxes, each with the few points that can be nearest inside it.
///
/// A query's coordinates along the principal axes are rounded and packed into one word.
/// Its top bits index a table, and a few more lead from there to a list of candidates, so
/// a search has few branches to mispredict. Boxes are halved where trial queries fall.
struct cell_map {
    static constexpr int most_dims = 8;
    static constexpr int width = 8;        ///< candidates in a block
    static constexpr int most_blocks = 64; ///< a list has fewer

    /// A step is a fork if its top bit is set: bits 0 to 5 say which bit of the word
    /// decides, and the rest where the two next steps are. Otherwise bits 0 to 5 count
    /// the blocks of a list and the rest locate them. A cell with no list has none.
    static constexpr uint32_t fork = 0x80000000;

    /// points: (tree.size, tree.dim). `labels` are what a search answers for them.
    cell_map(const point_tree& tree, const float* points, const int32_t* labels);

    /// Whether a map of such points is worth its memory.
    static bool suits(size_t size, int dim);

    static constexpr int bits_for(int dim) { return dim <= 4 ? 16 : 8; } ///< of an axis

    /// y: (n, dim). Writes n labels: -1 without a list, or if too close to call.
    void search(const float* y, size_t n, int64_t* out) const;

    int dim;
    double expected_blocks; ///< that a query goes through
    float centre[most_dims];
    float axes[most_dims]
              [most_dims];        ///< [j]: from centred coordinates to steps along axis j
    float origin[most_dims];      ///< where the centre lies, in those steps
    int top_bits[most_dims] = {}; ///< of each axis, in the index of `top`
    std::vector<uint32_t> top, steps;
    aligned_floats blocks; ///< each (dim + 1, width): coordinates, then labels
};

} // namespace semac::kernel
