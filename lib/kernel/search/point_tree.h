// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/floats.h"

namespace semac::kernel {

/// Real coordinates of a point: two for each slot.
constexpr int max_dim = 128;

/// In double precision. This defines "nearest" for the whole kernel.
inline double squared_distance(const float* a, const float* b, int dim, int b_stride = 1)
{
    double sum = 0;
    for (int j = 0; j < dim; j++) {
        const double step = double(a[j]) - double(b[j * b_stride]);
        sum += step * step;
    }
    return sum;
}

/// A shallow tree of bounding boxes, laid out for vector instructions.
///
/// Boxes follow the principal axes, because designed constellations are thin in some
/// directions. Leaves keep the original coordinates, so that the rounding of the turn
/// can cost time but never change an answer.
struct point_tree {
    static constexpr int fanout = 16;
    static constexpr int leaf_size = 32;

    /// points: (size, dim), all finite. `earlier` is the order of a tree of nearly the
    /// same points, or empty: it saves the sorting.
    point_tree(const float* points,
               size_t size,
               int dim,
               const std::vector<int32_t>& earlier = {});

    /// A child is a node if it is not negative, and the leaf ~child otherwise.
    int32_t child(int node, int i) const { return children[size_t(node) * fanout + i]; }

    /// (dim, 2, fanout): the low and the high edges of a node's children. An absent
    /// child is infinitely far from everything.
    const float* boxes_of(int node) const
    {
        return boxes.at(size_t(node) * dim * 2 * fanout);
    }

    /// (dim, leaf_size), padded with infinity.
    const float* points_of(int leaf) const
    {
        return coordinates.at(size_t(leaf) * dim * leaf_size);
    }

    /// (size, width) rows to (leaves, width, leaf_size), the layout of the points.
    template <class T>
    aligned_floats to_leaves(const T* rows, int width, float padding) const
    {
        aligned_floats out(order.size() * width, padding);
        for (size_t place = 0; place < size; place++)
            for (int j = 0; j < width; j++)
                out[in_leaves(place, j, width)] =
                    float(rows[size_t(order[place]) * width + j]);
        return out;
    }

    static size_t in_leaves(size_t place, int column, int width)
    {
        return (place / leaf_size * width + column) * leaf_size + place % leaf_size;
    }

    /// (nodes, fanout): the least of a number of each point, over each child.
    aligned_floats least_by_child(const aligned_floats& in_leaves) const;

    /// Turn y to the principal axes. Returns a bound on each coordinate's rounding.
    template <class Real>
    Real turn(const float* y, Real* turned, int dims) const
    {
        Real reach = radius;
        std::fill_n(turned, dims, Real(0));
        for (int i = 0; i < dims; i++) {
            const Real centred = Real(y[i]) - centre[i];
            reach += std::fabs(centred);
            for (int j = 0; j < dims; j++)
                turned[j] += centred * axes[i * dims + j];
        }
        return reach * Real(dims + 4) * Real(0x1p-23);
    }

    int dim;
    size_t size;
    float radius = 0;              ///< the largest 1-norm of a centred point
    std::vector<float> centre;     ///< (dim)
    std::vector<float> axes;       ///< (dim, dim), an axis in each column
    std::vector<int32_t> order;    ///< the point at each place of the leaves, or -1
    std::vector<int32_t> children; ///< (nodes, fanout); 0 where absent
    aligned_floats boxes;
    aligned_floats coordinates;
};

} // namespace semac::kernel
