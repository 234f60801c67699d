// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/search/cell_map.h"
#include "kernel/search/space_curve.h"

#include <memory>

namespace semac::kernel {

/// Exact nearest-point search.
///
/// The vector code works in single precision and notices when two points are too close
/// to call. Those queries are settled in double precision, so every instruction set
/// gives the answer of a plain loop: of equally near points, the first.
class nearest_search
{
public:
    /// points: (size, dim).
    nearest_search(const float* points, size_t size, int dim);

    /// y: (n, dim). Writes n indices: -1 for a query that is not finite.
    void query(const float* y, size_t n, int64_t* out, int threads = 1) const;

    /// Spend up to a few seconds on a cell_map, if one would make queries faster.
    void prepare();

    size_t size() const { return d_tree.size; }
    int dim() const { return d_tree.dim; }

    /// The points without repeats, and where each first stood.
    struct distinct_points {
        std::vector<float> points;
        std::vector<int32_t> index;
    };

private:
    void by_tree(const float* y, size_t n, int64_t* out) const;
    void along_curve(const float* y, size_t n, int64_t* out) const;
    void by_cells(const float* y, size_t n, int64_t* out) const;
    int64_t settle(const float* y) const;

    distinct_points d_distinct;
    point_tree d_tree;
    space_curve d_curve;
    std::unique_ptr<cell_map> d_cells;
    bool d_prepared = false;
};

} // namespace semac::kernel
