// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/decode/quick_mean.h"

#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/decode/quick_mean.cc"
#include <hwy/foreach_target.h>

#include "kernel/search/walk-inl.h"

HWY_BEFORE_NAMESPACE();
namespace semac::kernel::HWY_NAMESPACE {

constexpr hn::CappedTag<uint8_t, 32> db;
constexpr int byte_lanes = int(hn::MaxLanes(db));

constexpr float first_margin = 2.5f, quick_margin = 6;
constexpr float most_mass =
    1e5f; // past it, the reference's level costs the mean its precision
constexpr int interleaved = 8; // queries in each stage, so that their latencies overlap
constexpr float log2_e = 1.44269504f;

/// A float from 512 on holds 14 bits after the point. Shifted up, its whole part becomes
/// an exponent and the rest a mantissa: a power of 2, with straight lines between.
constexpr float power_origin = 512 + 127;
HWY_INLINE floats coarse_power(floats above_origin)
{
    const floats kept = hn::Max(above_origin, hn::Set(df, power_origin - 80));
    return hn::BitCast(df, hn::ShiftLeft<9>(hn::BitCast(di, kept)));
}

template <int D>
class quick_query
{
public:
    /// Bound each leaf's cost from below, and choose those of about the least bound.
    HWY_INLINE void bound(const quick_mean& quick, const float* y)
    {
        const point_tree& tree = quick.model.tree;
        const int dim = D ? D : tree.dim;
        float turned[D ? D : max_dim];
        tree.turn(y, turned, dim);
        d_shared = 0;
        for (int j = 0; j < dim; j++) {
            d_y[j] = y[j] - tree.centre[j];
            d_shared += d_y[j] * d_y[j] * quick.model.precision;
        }
        const uint8_t* rows[D ? D : max_dim];
        for (int j = 0; j < dim; j++) {
            const float along = (turned[j] - quick.first_bins[j]) * quick.bin_rates[j];
            const int bin = along > 0 ? int(std::min(along, quick_mean::bins - 1.0f)) : 0;
            rows[j] = &quick.bounds[(j * quick_mean::bins + bin) * quick.padded_leaves];
        }
        auto least = hn::Set(db, 255);
        for (size_t first = 0, end = quick.padded_leaves; first < end;
             first += byte_lanes) {
            auto sum = hn::LoadU(db, rows[0] + first);
#pragma GCC unroll 8
            for (int j = 1; j < dim; j++)
                sum = hn::SaturatedAdd(sum, hn::LoadU(db, rows[j] + first));
            hn::Store(sum, db, d_bounds + first);
            least = hn::Min(least, sum);
        }
        HWY_ALIGN uint8_t leasts[byte_lanes];
        hn::Store(least, db, leasts);
        uint8_t bound = 255;
        for (uint8_t own : leasts)
            bound = std::min(bound, own);
        const auto near =
            uint8_t(std::min(bound + first_margin * quick_mean::units, 254.0f));
        for (size_t first = 0; first < quick.padded_leaves; first += 64)
            d_chosen[first / 64] = leaves_up_to(near, first);
    }

    /// Take their best point for the reference, and choose the leaves that then matter.
    HWY_INLINE void choose(const quick_mean& quick)
    {
        const int dim = D ? D : quick.model.tree.dim;
        // As in walk(), a key is a cost with its point's place in the lowest bits.
        constexpr int32_t cost_bits =
            0x7fffffff & ~int32_t(quick_mean::most_leaves * leaf_size - 1);
        const floats shared = hn::Set(df, -d_shared * log2_e);
        ints least = hn::Set(di, cost_bits);
        for (size_t first = 0; first < quick.padded_leaves; first += 64)
            for (uint64_t word = d_chosen[first / 64]; word; word &= word - 1) {
                const size_t place =
                    (first + hwy::Num0BitsBelowLS1Bit_Nonzero64(word)) * leaf_size;
                const float* rows = quick.scores.at(place * (dim + 2));
                const ints places = hn::Set(di, int32_t(place));
#pragma GCC unroll 32
                for (int i = 0; i < leaf_size; i += lanes) {
                    const ints cost =
                        hn::And(hn::BitCast(di, score(rows + i, dim, d_y, shared)),
                                hn::Set(di, cost_bits));
                    least = hn::Min(least, hn::Or(cost, places + hn::Iota(di, i)));
                }
            }
        least = hn::MinOfLanes(di, least);
        d_least = hn::GetLane(hn::BitCast(df, least)) / log2_e;
        d_top = hn::GetLane(least) & ~cost_bits;
        // No point is then so far ahead of the reference that its weight could overflow.
        const float limit =
            (d_least + quick_margin + quick_mean::leaf_offset) * quick_mean::units;
        d_usable = limit < 254 && d_shared < 2 * quick_mean::largest_cost;
        for (size_t first = 0; d_usable && first < quick.padded_leaves; first += 64)
            d_chosen[first / 64] = leaves_up_to(uint8_t(limit), first);
    }

    HWY_INLINE double mean(const quick_mean& quick) const
    {
        if (!d_usable)
            return std::nan("");
        const mixture& model = quick.model;
        const int dim = D ? D : model.tree.dim;
        const float* scores = quick.scores.at(0);
        float y[D ? D : max_dim];
        std::copy_n(d_y, dim, y);
        const floats top = hn::Set(df, model.levels[d_top]);
        const floats origin = hn::Set(df, power_origin + (d_least - d_shared) * log2_e);
        floats mass = hn::Zero(df), moment = mass;
        for (size_t first = 0; first < quick.padded_leaves; first += 64)
            for (uint64_t word = d_chosen[first / 64]; word; word &= word - 1) {
                const size_t leaf = first + hwy::Num0BitsBelowLS1Bit_Nonzero64(word);
                const float* rows = scores + leaf * (dim + 2) * leaf_size;
                floats leaf_mass = mass, leaf_moment = moment;
#pragma GCC unroll 32
                for (int i = 0; i < leaf_size; i += lanes) {
                    const floats p = coarse_power(score(rows + i, dim, y, origin));
                    const floats step =
                        hn::Load(df, rows + (dim + 1) * leaf_size + i) - top;
                    leaf_mass = i ? leaf_mass + p : p;
                    leaf_moment = i ? hn::MulAdd(p, step, leaf_moment) : p * step;
                }
                mass += leaf_mass;
                moment += leaf_moment;
            }
        const float all = total(mass);
        return all < most_mass ? model.values[d_top] + model.unit * (total(moment) / all)
                               : std::nan("");
    }

private:
    /// A bit for each of 64 leaves, from `first` on.
    HWY_INLINE uint64_t leaves_up_to(uint8_t bound, size_t first) const
    {
        uint64_t word = 0;
#pragma GCC unroll 4
        for (int i = 0; i < 64; i += byte_lanes) {
            const auto own = hn::Load(db, d_bounds + first + i);
            uint64_t bits = 0;
            hn::StoreMaskBits(db,
                              hn::Min(own, hn::Set(db, bound)) == own,
                              reinterpret_cast<uint8_t*>(&bits));
            word |= bits << i;
        }
        return word;
    }

    static HWY_INLINE floats score(const float* rows,
                                   int dim,
                                   const float* y,
                                   floats more)
    {
        floats sum = hn::Load(df, rows + dim * leaf_size) + more;
#pragma GCC unroll 8
        for (int j = 0; j < dim; j++)
            sum = hn::MulAdd(hn::Load(df, rows + j * leaf_size), hn::Set(df, y[j]), sum);
        return sum;
    }

    HWY_ALIGN uint8_t d_bounds[quick_mean::most_leaves];
    uint64_t d_chosen[quick_mean::most_leaves / 64];
    float d_y[D ? D : max_dim]; ///< centred
    float d_shared;             ///< the part of the cost that all points share
    float d_least;              ///< the reference's cost
    size_t d_top;               ///< and its place
    bool d_usable;
};

void quick_estimate(const quick_mean& quick, const float* y, size_t n, double* out)
{
    with_dim(quick.model.tree.dim, [&](auto d) HWY_ATTR {
        const int dim = quick.model.tree.dim;
        quick_query<d()> queries[interleaved];
        for (size_t first = 0; first < n; first += interleaved, y += interleaved * dim) {
            const int count = int(std::min<size_t>(interleaved, n - first));
            for (int i = 0; i < count; i++)
                queries[i].bound(quick, y + i * dim);
            for (int i = 0; i < count; i++)
                queries[i].choose(quick);
            for (int i = 0; i < count; i++)
                out[first + i] = queries[i].mean(quick);
        }
    });
}

} // namespace semac::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace semac::kernel {

HWY_EXPORT(quick_estimate);

bool quick_mean::suits(const weighted_points& all)
{
    return all.covariances.empty() && all.values.size() >= 1024 && all.slots <= 8 &&
           all.values.size() <= most_leaves * point_tree::leaf_size;
}

quick_mean::quick_mean(const mixture& model)
    : model(model),
      padded_leaves((model.tree.order.size() / point_tree::leaf_size + 63) / 64 * 64)
{
    const point_tree& tree = model.tree;
    for (size_t place = 0; place < tree.size; place++) {
        const float* point = tree.coordinates.at(tree.in_leaves(place, 0, tree.dim));
        d_reach = std::max(
            d_reach,
            squared_distance(tree.centre.data(), point, tree.dim, point_tree::leaf_size));
    }
}

bool quick_mean::prepare()
{
    if (model.precision * d_reach > largest_cost)
        return false;
    if (std::exchange(d_precision, model.precision) != model.precision) {
        tabulate_bounds();
        tabulate_scores();
    }
    return true;
}

void quick_mean::tabulate_bounds()
{
    constexpr int fanout = point_tree::fanout, leaf_size = point_tree::leaf_size;
    const point_tree& tree = model.tree;
    const size_t leaves = tree.order.size() / leaf_size;
    bounds.assign(tree.dim * bins * padded_leaves, 255);
    first_bins.resize(tree.dim);
    bin_rates.resize(tree.dim);
    std::vector<float> lows(leaves), highs(leaves), costs(leaves);
    for (size_t leaf = 0; leaf < leaves; leaf++) {
        double weight = 1e-300;
        for (int i = 0; i < leaf_size; i++)
            weight += std::exp(-double(model.bias[leaf * leaf_size + i]));
        costs[leaf] = leaf_offset - float(std::log(weight));
    }
    for (int j = 0; j < tree.dim; j++) {
        for (size_t at = 0; at < tree.children.size(); at++)
            if (const int32_t child = tree.children[at]; child < 0) {
                const float* edges =
                    tree.boxes_of(int(at / fanout)) + 2 * j * fanout + at % fanout;
                lows[~child] = edges[0];
                highs[~child] = edges[fanout];
            }
        const float border = 2 / std::sqrt(d_precision);
        first_bins[j] = *std::min_element(lows.begin(), lows.end()) - border;
        const float step =
            (*std::max_element(highs.begin(), highs.end()) + border - first_bins[j]) /
            bins;
        bin_rates[j] = 1 / step;
        for (int bin = 0; bin < bins;
             bin++) { // the outer two hold all that lies beyond them
            const float from = bin ? first_bins[j] + float(bin) * step : -infinity;
            const float to =
                bin + 1 < bins ? first_bins[j] + float(bin + 1) * step : infinity;
            uint8_t* row = &bounds[(j * bins + bin) * padded_leaves];
            for (size_t leaf = 0; leaf < leaves; leaf++) {
                const float gap = std::max({ lows[leaf] - to, from - highs[leaf], 0.0f });
                row[leaf] = uint8_t(
                    std::min((gap * gap * d_precision + costs[leaf]) * units, 255.0f));
            }
        }
        costs.assign(leaves, 0); // the first axis has them
    }
}

void quick_mean::tabulate_scores()
{
    constexpr size_t leaf_size = point_tree::leaf_size;
    const point_tree& tree = model.tree;
    const int dim = tree.dim;
    scores = aligned_floats(tree.order.size() * (dim + 2), 0);
    for (size_t place = 0; place < tree.order.size(); place++) {
        float* own = scores.at(tree.in_leaves(place, 0, dim + 2));
        double cost = place < tree.size ? model.bias[place] : 1e30;
        for (int j = 0; j < dim && place < tree.size; j++) {
            const double x =
                tree.coordinates[tree.in_leaves(place, j, dim)] - tree.centre[j];
            own[j * leaf_size] = float(2 * d_precision * x * M_LOG2E);
            cost += d_precision * x * x;
        }
        own[dim * leaf_size] = float(-cost * M_LOG2E);
        own[(dim + 1) * leaf_size] = model.levels[place];
    }
}

void quick_mean::estimate(const float* y, size_t n, double* out) const
{
    HWY_DYNAMIC_DISPATCH(quick_estimate)(*this, y, n, out);
}

} // namespace semac::kernel
#endif
