// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/search/point_tree.h"
#include "kernel/support/axes.h"

#include <numeric>
#include <stdexcept>

namespace semac::kernel {
namespace {

constexpr int fanout = point_tree::fanout;
constexpr size_t leaf_size = point_tree::leaf_size;

size_t leaves_for(size_t points) { return (points + leaf_size - 1) / leaf_size; }

void find_axes(point_tree& tree, const float* points)
{
    using rows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
    const int dim = tree.dim;
    const size_t stride = 1 + tree.size / 2048; // a sample shows the shape well enough
    Eigen::MatrixXd sample = Eigen::Map<const rows, 0, Eigen::OuterStride<>>(
                                 points,
                                 (tree.size + stride - 1) / stride,
                                 dim,
                                 Eigen::OuterStride<>(stride * dim))
                                 .cast<double>();
    const Eigen::RowVectorXd mean = sample.colwise().mean();
    sample.rowwise() -= mean;
    const principal_axes axes(sample.transpose().lazyProduct(sample));
    tree.centre.resize(dim);
    tree.axes.resize(dim * dim);
    Eigen::Map<rows>(tree.centre.data(), 1, dim) = mean.cast<float>();
    Eigen::Map<rows>(tree.axes.data(), dim, dim) = axes.vectors.cast<float>();
}

class builder
{
public:
    builder(point_tree& tree, const float* points, bool sorts)
        : d_tree(tree), d_dim(tree.dim), d_sorts(sorts), d_turned(tree.size * d_dim),
          d_keys(sorts * tree.size)
    {
        double turned[max_dim], radius = 0;
        for (size_t i = 0; i < tree.size; i++) {
            const float* point = points + i * d_dim;
            tree.turn(point, turned, d_dim);
            double norm = 0;
            for (int j = 0; j < d_dim; j++) {
                d_turned[i * d_dim + j] = float(turned[j]);
                norm += std::fabs(double(point[j]) - tree.centre[j]);
            }
            radius = std::max(radius, norm);
        }
        tree.radius = float(radius);
        add_node(0, tree.size);
        tree.boxes = aligned_floats(d_boxes.size(), 0);
        std::copy(d_boxes.begin(), d_boxes.end(), tree.boxes.at(0));
    }

private:
    int32_t add_node(size_t first, size_t last)
    {
        const size_t node = d_tree.children.size() / fanout;
        d_tree.children.resize((node + 1) * fanout, 0);
        d_boxes.resize((node + 1) * d_dim * 2 * fanout, infinity);

        size_t share = leaf_size; // points under each child, so that low nodes are full
        while (share * fanout < last - first)
            share *= fanout;
        if (d_sorts)
            split(first, last, share);
        for (int i = 0; first < last; i++, first += share) {
            const size_t end = std::min(first + share, last);
            bound(first, end, &d_boxes[node * d_dim * 2 * fanout + i]);
            const int32_t child = end - first <= leaf_size ? ~int32_t(first / leaf_size)
                                                           : add_node(first, end);
            d_tree.children[node * fanout + i] = child;
        }
        return int32_t(node);
    }

    /// Reorder so that each run of `share` points is compact.
    void split(size_t first, size_t last, size_t share)
    {
        const size_t parts = (last - first + share - 1) / share;
        if (parts < 2)
            return;
        const size_t middle = first + parts / 2 * share;
        const int axis = widest_axis(first, last);
        auto& order = d_tree.order;
        for (size_t i = first; i < last; i++)
            d_keys[i] = { turned(i)[axis], order[i] };
        std::nth_element(d_keys.begin() + first,
                         d_keys.begin() + middle,
                         d_keys.begin() + last,
                         [](auto a, auto b) { return a.first < b.first; });
        for (size_t i = first; i < last; i++)
            order[i] = d_keys[i].second;
        split(first, middle, share);
        split(middle, last, share);
    }

    int widest_axis(size_t first, size_t last) const
    {
        const size_t stride = 1 + (last - first) / 128;
        double spread[max_dim];
        for (int j = 0; j < d_dim; j++) {
            double sum = 0, squares = 0, count = 0;
            for (size_t i = first; i < last; i += stride, count++) {
                const double x = double(turned(i)[j]) - turned(first)[j];
                sum += x;
                squares += x * x;
            }
            spread[j] = squares - sum * sum / count;
        }
        return int(std::max_element(spread, spread + d_dim) - spread);
    }

    void bound(size_t first, size_t last, float* box) const
    {
        for (int j = 0; j < d_dim; j++)
            box[(2 * j + 1) * fanout] = -infinity;
        for (size_t i = first; i < last; i++)
            for (int j = 0; j < d_dim; j++) {
                float* low = box + 2 * j * fanout;
                low[0] = std::min(low[0], turned(i)[j]);
                low[fanout] = std::max(low[fanout], turned(i)[j]);
            }
    }

    const float* turned(size_t place) const
    {
        return &d_turned[size_t(d_tree.order[place]) * d_dim];
    }

    point_tree& d_tree;
    const int d_dim;
    const bool d_sorts;
    std::vector<float> d_turned;
    std::vector<std::pair<float, int32_t>> d_keys;
    std::vector<float> d_boxes;
};

} // namespace

point_tree::point_tree(const float* points,
                       size_t size,
                       int dim,
                       const std::vector<int32_t>& earlier)
    : dim(dim), size(size)
{
    if (dim < 1 || dim > max_dim)
        throw std::invalid_argument("points need 1 to 64 slots");
    if (size < 1 || size > size_t{ 1 } << 30)
        throw std::invalid_argument("a search needs 1 to 2^30 points");
    if (!all_finite(points, size * dim))
        throw std::invalid_argument("points must be finite");
    order.assign(leaves_for(size) * leaf_size, -1);
    std::iota(order.begin(), order.begin() + size, 0);
    const bool sorts = earlier.size() != order.size();
    if (!sorts)
        order = earlier;
    find_axes(*this, points);
    builder(*this, points, sorts);
    coordinates = to_leaves(points, dim, infinity);
}

aligned_floats point_tree::least_by_child(const aligned_floats& in_leaves) const
{
    aligned_floats least(children.size(), infinity);
    for (size_t i = children.size(); i-- > 0;) { // a child follows its parent
        const int32_t c = children[i];
        if (c == 0)
            continue;
        const float* below =
            c < 0 ? in_leaves.at(size_t(~c) * leaf_size) : least.at(size_t(c) * fanout);
        least[i] = *std::min_element(below, below + (c < 0 ? leaf_size : fanout));
    }
    return least;
}

} // namespace semac::kernel
