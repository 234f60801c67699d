// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/design/separation.h"
#include "kernel/search/point_tree.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/design/separation.cc"
#include <hwy/foreach_target.h>

#include "kernel/search/walk-inl.h"

HWY_BEFORE_NAMESPACE();
namespace semac::kernel::HWY_NAMESPACE {

/// Floats screen the pairs; those that pass are measured in double precision.
template <int D>
class partner_search
{
public:
    partner_search(const point_tree& tree, const pair_search& pairs)
        : d_probe(tree), d_pairs(pairs), d_values(pairs.values)
    {
        const auto [low, high] = std::minmax_element(d_values, d_values + tree.size);
        d_origin = *low;
        d_unit = *high > *low ? *high - *low : 1;
        std::vector<double> levels(tree.size);
        for (size_t i = 0; i < tree.size; i++)
            levels[i] = (d_values[i] - d_origin) / d_unit;
        d_levels = tree.to_leaves(levels.data(), 1, 0);
        d_lowest = tree.least_by_child(d_levels);
        for (double& level : levels)
            level = -level;
        d_minus_highest = tree.least_by_child(tree.to_leaves(levels.data(), 1, 0));
        double largest = 0;
        for (size_t i = 0; i < tree.size * tree.dim; i++)
            largest = std::max(largest, std::fabs(d_pairs.points[i]));
        d_blur = float(largest * std::sqrt(tree.dim) * 0x1p-22);
    }

    /// The tightest partner under `most`, or -1, and the separation.
    std::pair<int64_t, double> find(size_t point, const float* y, double most)
    {
        d_point = point;
        d_level = float((d_values[point] - d_origin) / d_unit);
        d_found = { -1, most };
        d_probe.aim(y);
        walk(d_probe.tree, *this);
        return d_found;
    }

    HWY_INLINE floats cost(int node, int i) const
    {
        const size_t child = size_t(node) * fanout + i;
        const floats level = hn::Set(df, d_level);
        return ratio(d_probe.to_boxes(node, i),
                     hn::Max(level - hn::Load(df, d_lowest.at(child)),
                             hn::Neg(hn::Load(df, d_minus_highest.at(child))) - level));
    }

    HWY_INLINE floats limit() const
    {
        return with_rounding(
            hn::Set(df, float(std::min(d_found.second * raised(d_unit), 1e38))), 128);
    }

    HWY_INLINE void scan(int leaf)
    {
        for (int i = 0; i < leaf_size; i += lanes) {
            const size_t place = size_t(leaf) * leaf_size + i;
            const floats gap =
                hn::Abs(hn::Load(df, d_levels.at(place)) - hn::Set(df, d_level));
            if (hn::AllFalse(df, ratio(d_probe.to_points(leaf, i), gap) <= limit()))
                continue;
            for (int lane = 0; lane < lanes; lane++)
                measure(d_probe.tree.order[place + lane]);
        }
    }

private:
    /// At most the true ratio, whatever was rounded on the way to floats.
    HWY_INLINE floats ratio(floats squared, floats gap) const
    {
        const floats distance =
            hn::Max(hn::Sqrt(squared) - hn::Set(df, d_blur), hn::Zero(df));
        gap = hn::Max(gap, hn::Zero(df)) + hn::Set(df, 0x1p-22f);
        return distance * distance / (d_pairs.squared ? gap * gap : gap);
    }

    double raised(double gap) const { return d_pairs.squared ? gap * gap : gap; }

    void measure(int32_t other)
    {
        const double gap = other < 0 ? 0 : std::fabs(d_values[other] - d_values[d_point]);
        if (gap <= d_pairs.tolerance)
            return;
        const int dim = d_probe.dim();
        double sum = 0;
        for (int j = 0; j < dim; j++) {
            const double step = d_pairs.points[d_point * dim + j] -
                                d_pairs.points[size_t(other) * dim + j];
            sum += step * step;
        }
        if (sum < d_found.second * raised(gap))
            d_found = { other, sum / raised(gap) };
    }

    probe<D> d_probe;
    const pair_search d_pairs;
    const double* d_values;
    double d_origin, d_unit;
    aligned_floats d_levels, d_lowest, d_minus_highest;
    float d_blur, d_level = 0;
    size_t d_point = 0;
    std::pair<int64_t, double> d_found;
};

void find_partners(const pair_search& pairs, int64_t* partners, double* separations)
{
    const size_t size = pairs.size, dim = pairs.dim;
    const std::vector<float> rounded(pairs.points, pairs.points + size * dim);
    const point_tree tree(rounded.data(), size, dim);
    double most = infinity;
    with_dim(dim, [&](auto d) HWY_ATTR {
        partner_search<d()> search(tree, pairs);
        for (size_t place = 0; place < size; place++) {
            const size_t i = tree.order[place];
            std::tie(partners[i], separations[i]) =
                search.find(i, &rounded[i * dim], most);
            most = std::min(most, pairs.reach * separations[i] + 1e-300);
        }
    });
    for (size_t i = 0; i < size; i++)
        if (partners[i] < 0 || separations[i] > most) {
            partners[i] = -1;
            separations[i] = infinity;
        }
}

} // namespace semac::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace semac::kernel {

HWY_EXPORT(find_partners);

void tightest_pairs(const pair_search& pairs, int64_t* partners, double* separations)
{
    HWY_DYNAMIC_DISPATCH(find_partners)(pairs, partners, separations);
}

} // namespace semac::kernel
#endif
