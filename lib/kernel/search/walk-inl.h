// SPDX-License-Identifier: GPL-3.0-or-later
// The walk through a point_tree. Highway compiles this once for each instruction set.
#if defined(SEMAC_WALK_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SEMAC_WALK_INL_H
#undef SEMAC_WALK_INL_H
#else
#define SEMAC_WALK_INL_H
#endif

#include "kernel/search/point_tree.h"
#include <hwy/highway.h>
#include <type_traits>

HWY_BEFORE_NAMESPACE();
namespace semac::kernel::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using floats_tag = hn::CappedTag<float, point_tree::fanout>;
using ints_tag = hn::RebindToSigned<floats_tag>;
using floats = hn::Vec<floats_tag>;
using ints = hn::Vec<ints_tag>;
constexpr floats_tag df;
constexpr ints_tag di;
constexpr int lanes = int(hn::MaxLanes(df));
constexpr int fanout = point_tree::fanout;
constexpr int leaf_size = point_tree::leaf_size;

/// Call run(D) with the dimension as a constant where it is a usual one, and 0 if not.
template <class Run>
HWY_INLINE void with_dim(int dim, Run run)
{
    switch (dim) {
    case 2:
        return run(std::integral_constant<int, 2>());
    case 4:
        return run(std::integral_constant<int, 4>());
    case 8:
        return run(std::integral_constant<int, 8>());
    default:
        return run(std::integral_constant<int, 0>());
    }
}

/// exp(x) for x <= 0, within 3e-7 of itself, and 0 below -60. Highway's Exp spends
/// twice the time on ranges that never occur here.
HWY_INLINE floats decay(floats x)
{
    const floats power = x * hn::Set(df, 1.44269504f);
    const floats shifter =
        hn::Set(df, 0x1.8p23f); // leaves the nearest integer in the low bits
    const floats shifted = power + shifter;
    const floats f = power - (shifted - shifter);
    floats p = hn::Set(df, 1.32647272e-3f); // a minimax fit of 2^f on [-1/2, 1/2]
    for (float c :
         { 9.67151264e-3f, 5.55073374e-2f, 2.40222421e-1f, 6.93146978e-1f, 1.0f })
        p = hn::MulAdd(p, f, hn::Set(df, c));
    const ints scaled = hn::BitCast(di, p) + hn::ShiftLeft<23>(hn::BitCast(di, shifted));
    return hn::IfThenElseZero(x > hn::Set(df, -60.0f), hn::BitCast(df, scaled));
}

HWY_INLINE float total(floats x) { return hn::GetLane(hn::SumOfLanes(df, x)); }

/// A query, ready to be measured against the boxes and the points of a tree.
template <int D>
class probe
{
public:
    explicit probe(const point_tree& tree) : tree(tree) {}

    HWY_INLINE int dim() const { return D ? D : tree.dim; }

    HWY_INLINE void aim(const float* query)
    {
        y = query;
        const float slack = tree.turn(query, d_above, dim());
        for (int j = 0; j < dim(); j++) {
            d_below[j] = d_above[j] - slack;
            d_above[j] += slack;
        }
    }

    /// At most the squared distance to any point under children i, i + 1, ... of a node.
    HWY_INLINE floats to_boxes(int node, int i) const
    {
        const float* edges = tree.boxes.at(size_t(node) * dim() * 2 * fanout + i);
        floats sum = hn::Zero(df);
        for (int j = 0; j < dim(); j++, edges += 2 * fanout) {
            const floats gap =
                hn::Max(hn::Max(hn::Load(df, edges) - hn::Set(df, d_above[j]),
                                hn::Set(df, d_below[j]) - hn::Load(df, edges + fanout)),
                        hn::Zero(df));
            sum = hn::MulAdd(gap, gap, sum);
        }
        return sum;
    }

    /// Coordinate j of the query less that of points i, i + 1, ... of a leaf.
    HWY_INLINE floats offset(int leaf, int i, int j) const
    {
        const size_t at = (size_t(leaf) * dim() + j) * leaf_size + i;
        return hn::Set(df, y[j]) - hn::Load(df, tree.coordinates.at(at));
    }

    HWY_INLINE floats to_points(int leaf, int i) const
    {
        floats sum = offset(leaf, i, 0) * offset(leaf, i, 0);
        for (int j = 1; j < dim(); j++)
            sum = hn::MulAdd(offset(leaf, i, j), offset(leaf, i, j), sum);
        return sum;
    }

    const point_tree& tree;
    const float* y = nullptr;

private:
    float d_above[D ? D : max_dim];
    float d_below[D ? D : max_dim];
};

/// Visit the leaves under a node, cheapest first, while they can still matter.
///
/// The visitor gives cost(node, i), a bound from below for some children; limit(), the
/// highest cost that still matters, which must be finite; and scan(leaf).
template <class Visitor>
void walk(const point_tree& tree, Visitor& visitor, int node = 0)
{
    // Floats that are not negative sort as integers, so a key can be a cost with the
    // child's number in its lowest bits. The mask also clears the sign of a NaN.
    constexpr int32_t cost_bits = 0x7fffffff & ~(fanout - 1);
    ints keys[fanout / lanes];
    for (int v = 0; v < fanout / lanes; v++)
        keys[v] = hn::Or(hn::And(hn::BitCast(di, visitor.cost(node, v * lanes)),
                                 hn::Set(di, cost_bits)),
                         hn::Iota(di, v * lanes));
    for (;;) {
        ints least = keys[0];
        for (int v = 1; v < fanout / lanes; v++)
            least = hn::Min(least, keys[v]);
        least = hn::MinOfLanes(di, least);
        const int32_t key = hn::GetLane(least);
        if ((key & cost_bits) > hn::GetLane(hn::BitCast(di, visitor.limit())))
            return;
        for (auto& k : keys)
            k = hn::IfThenElse(k == least, hn::Set(di, 0x7fffffff), k);
        const int32_t child = tree.child(node, key & (fanout - 1));
        if (child < 0)
            visitor.scan(~child);
        else if (child > 0)
            walk(tree, visitor, child);
    }
}

/// A little more than x, by the rounding of a sum of `dim` squares, and finite.
HWY_INLINE floats with_rounding(floats x, int dim)
{
    const floats factor = hn::Set(df, 1 + float(dim + 4) * 0x1p-22f);
    return hn::Min(hn::MulAdd(x, factor, hn::Set(df, 1e-34f)), hn::Set(df, 3e38f));
}

} // namespace semac::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
