// SPDX-License-Identifier: GPL-3.0-or-later
// The queries of a mixture, in vector code.
#include "kernel/decode/mixture.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/decode/posterior.cc"
#include <hwy/foreach_target.h>

#include "kernel/search/walk-inl.h"

HWY_BEFORE_NAMESPACE();
namespace semac::kernel::HWY_NAMESPACE {

/// The posterior of one query at a time, over the leaves that matter.
template <int D>
class posterior
{
public:
    explicit posterior(const mixture& model)
        : precision(model.precision), margin(model.margin), d_model(model),
          d_probe(model.tree)
    {
    }

    float precision, margin; ///< the model's, unless a query has its own

    /// Find the costs. False if there are none to be had.
    bool observe(const float* y)
    {
        if (!all_finite(y, d_probe.dim()))
            return false;
        d_probe.aim(y);
        d_leaves.clear();
        d_least = hn::Set(df, infinity);
        d_limit = hn::Set(df, 1e38f);
        walk(d_model.tree, *this);
        if (!(hn::GetLane(d_least) < 1e38f))
            return false;
        const float* costs = &d_costs[d_top_visit * leaf_size];
        intptr_t place = 0;
        for (int i = leaf_size - lanes; i >= 0; i -= lanes) {
            const intptr_t lane =
                hn::FindFirstTrue(df, hn::LoadU(df, costs + i) == d_least);
            place = lane < 0 ? place : i + lane;
        }
        d_top = size_t(d_leaves[d_top_visit]) * leaf_size + place;
        return true;
    }

    /// Those within the margin, by their numbers.
    void list(std::vector<int32_t>& points) const
    {
        for (size_t i = 0; i < d_leaves.size() * leaf_size; i++)
            if (d_costs[i] <= hn::GetLane(d_limit))
                points.push_back(d_model.tree.order[d_leaves[i / leaf_size] * leaf_size +
                                                    i % leaf_size]);
    }

    double top_value() const { return d_model.values[d_top]; }

    /// The mean less the top point's level, which keeps a certain answer exact.
    /// Turns the costs into probabilities, not normalised.
    template <bool WithSquare = false>
    float shift(float* mean_square = nullptr)
    {
        const floats top = hn::Set(df, d_model.levels[d_top]), least = d_least;
        floats mass = hn::Zero(df), moment = mass, square = mass;
        float* cost = d_costs.data();
        for (int32_t leaf : d_leaves) {
            floats leaf_mass = hn::Zero(df), leaf_moment = hn::Zero(df);
            for (int i = 0; i < leaf_size; i += lanes, cost += lanes) {
                const floats p = decay(least - hn::LoadU(df, cost));
                hn::StoreU(p, df, cost);
                leaf_mass += p;
                const floats step = at(d_model.levels, leaf, i) - top;
                leaf_moment = hn::MulAdd(p, step, leaf_moment);
                if (WithSquare)
                    square = hn::MulAdd(
                        p, hn::MulAdd(step, step, at(d_model.merged, leaf, i)), square);
            }
            mass += leaf_mass;
            moment += leaf_moment;
        }
        if (WithSquare)
            *mean_square = total(square) / total(mass);
        return total(moment) / total(mass);
    }

    /// Call it in place of shift().
    belief describe()
    {
        float square;
        const double moved = shift<true>(&square), unit = d_model.unit;
        // The top point has the largest weight, so little of this difference cancels.
        return { top_value() + unit * moved,
                 unit * unit * std::max(square - moved * moved, 0.0),
                 hn::GetLane(d_least) - d_model.bias[d_top] };
    }

    /// Add this query to the sums of mixture::error_moments, in the layout of the leaves.
    size_t
    add_error(float weight, const aligned_floats& oversampling, aligned_floats& sums)
    {
        const floats moved = hn::Set(df, shift());
        const floats top = hn::Set(df, d_model.levels[d_top]);
        floats drawn = hn::Zero(df);
        const float* p = d_costs.data();
        for (int32_t leaf : d_leaves)
            for (int i = 0; i < leaf_size; i += lanes, p += lanes)
                drawn = hn::MulAdd(hn::LoadU(df, p), at(oversampling, leaf, i), drawn);
        const floats scale = hn::Set(df, weight / total(drawn));

        const int dim = d_probe.dim(), width = d_model.moment_count();
        const bool shaped = d_model.shaped();
        p = d_costs.data();
        for (int32_t leaf : d_leaves)
            for (int i = 0; i < leaf_size; i += lanes, p += lanes) {
                const floats error = at(d_model.levels, leaf, i) - top - moved;
                const floats a = hn::LoadU(df, p) * scale * error * error;
                floats r[D ? D : max_dim];
                for (int j = 0; j < dim; j++)
                    r[j] = d_probe.offset(leaf, i, j);
                float* sum = sums.at(size_t(leaf) * width * leaf_size + i);
                add_to(sum, a, hn::Set(df, 1.0f));
                for (int j = 0; j < dim; j++)
                    add_to(sum, a, r[j]);
                for (int j = 0; shaped && j < dim; j++)
                    for (int k = 0; k <= j; k++)
                        add_to(sum, a * r[j], r[k]);
            }
        return d_leaves.size();
    }

    HWY_INLINE floats cost(int node, int i) const
    {
        const size_t child = size_t(node) * fanout + i;
        const floats least = d_model.shaped()
                                 ? hn::Load(df, d_model.least_precision.at(child))
                                 : hn::Set(df, precision);
        return hn::MulAdd(
            d_probe.to_boxes(node, i), least, hn::Load(df, d_model.least_bias.at(child)));
    }

    HWY_INLINE floats limit() const { return d_limit; }

    HWY_INLINE void scan(int leaf)
    {
        const size_t visit = d_leaves.size();
        if (d_costs.size() <= visit * leaf_size)
            d_costs.resize(2 * (visit + 8) * leaf_size);
        floats costs[leaf_size / lanes], least = hn::Set(df, infinity);
        for (int v = 0; v < leaf_size / lanes; v++) {
            costs[v] = point_cost(leaf, v * lanes);
            least = hn::Min(least, costs[v]);
        }
        if (hn::AllFalse(df, least <= d_limit))
            return;
        for (int v = 0; v < leaf_size / lanes; v++)
            hn::StoreU(costs[v], df, &d_costs[visit * leaf_size + v * lanes]);
        d_leaves.push_back(leaf);
        if (hn::AllFalse(df, least < d_least))
            return;
        d_top_visit = visit;
        d_least = hn::MinOfLanes(df, least);
        d_limit = with_rounding(d_least + hn::Set(df, margin), d_probe.dim());
    }

private:
    static HWY_INLINE floats at(const aligned_floats& x, int leaf, int i)
    {
        return hn::Load(df, x.at(size_t(leaf) * leaf_size + i));
    }

    static HWY_INLINE void add_to(float*& sum, floats a, floats b)
    {
        hn::Store(hn::MulAdd(a, b, hn::Load(df, sum)), df, sum);
        sum += leaf_size;
    }

    HWY_INLINE floats point_cost(int leaf, int i) const
    {
        floats cost = at(d_model.bias, leaf, i);
        if (!d_model.shaped())
            return hn::MulAdd(d_probe.to_points(leaf, i), hn::Set(df, precision), cost);
        const int dim = d_probe.dim();
        const float* w =
            d_model.whitening.at(size_t(leaf) * triangle(dim) * leaf_size + i);
        for (int j = 0; j < dim; j++) {
            floats white = hn::Zero(df);
            for (int k = 0; k <= j; k++, w += leaf_size)
                white = hn::MulAdd(hn::Load(df, w), d_probe.offset(leaf, i, k), white);
            cost = hn::MulAdd(white, white, cost);
        }
        return hn::IfThenElse(
            cost == cost, cost, hn::Set(df, infinity)); // padding gives NaN
    }

    const mixture& d_model;
    probe<D> d_probe;
    floats d_least, d_limit;
    size_t d_top_visit = 0, d_top = 0;
    std::vector<int32_t> d_leaves;
    std::vector<float> d_costs;
};

/// Up to this many points, weighing them all beats the tree.
constexpr size_t weigh_all_limit = 32 * lanes;

/// The posterior mean over every point, for a query in each lane.
template <int D>
void weigh_all(const mixture& model, const mixture::batch& rounds)
{
    const float* y = rounds.y;
    const size_t n = rounds.n;
    const beliefs out = rounds.out;
    const point_tree& tree = model.tree;
    const int dim = D ? D : tree.dim;
    const float *bias = model.bias.at(0), *levels = model.levels.at(0);
    HWY_ALIGN float columns[D ? D : max_dim][lanes] = {}, precisions[lanes] = {};
    HWY_ALIGN float shifts[lanes], variances[lanes], leasts[lanes];
    HWY_ALIGN int32_t tops[lanes];
    floats costs[weigh_all_limit];
    uint16_t matter[weigh_all_limit];
    for (size_t first = 0; first < n; first += lanes) {
        const size_t count = std::min<size_t>(lanes, n - first);
        for (size_t i = 0; i < count; i++)
            for (int j = 0; j < dim; j++)
                columns[j][i] = y[(first + i) * dim + j];
        for (size_t i = 0; i < count; i++)
            precisions[i] = model.precision_of(rounds, first + i);
        const floats precision = hn::Load(df, precisions);
        floats least = hn::Set(df, 1e38f);
        ints top = hn::Zero(di);
        for (size_t p = 0; p < tree.size; p++) {
            const float* point = tree.coordinates.at(tree.in_leaves(p, 0, dim));
            floats sum = hn::Zero(df);
            for (int j = 0; j < dim; j++) {
                const floats step =
                    hn::Load(df, columns[j]) - hn::Set(df, point[j * leaf_size]);
                sum = hn::MulAdd(step, step, sum);
            }
            costs[p] = hn::MulAdd(sum, precision, hn::Set(df, bias[p]));
            top = hn::IfThenElse(
                hn::RebindMask(di, costs[p] < least), hn::Set(di, int32_t(p)), top);
            least = hn::Min(least, costs[p]);
        }
        const floats level = hn::GatherIndex(df, levels, top),
                     limit = least + hn::Set(df, model.margin);
        floats mass = hn::Zero(df), moment = hn::Zero(df), square = hn::Zero(df);
        size_t kept = 0; // without a branch: the points that matter to any lane
        for (size_t p = 0; p < tree.size; p++) {
            matter[kept] = uint16_t(p);
            kept += !hn::AllFalse(df, costs[p] <= limit);
        }
        for (size_t k = 0; k < kept; k++) {
            const size_t p = matter[k];
            const floats weight =
                hn::IfThenElseZero(costs[p] <= limit, decay(least - costs[p]));
            const floats step = hn::Set(df, levels[p]) - level;
            mass += weight;
            moment = hn::MulAdd(weight, step, moment);
            if (out.variances)
                square = hn::MulAdd(
                    weight, hn::MulAdd(step, step, hn::Set(df, model.merged[p])), square);
        }
        const floats none = hn::Set(df, std::nanf(""));
        hn::Store(
            hn::IfThenElse(least < hn::Set(df, 1e38f), moment / mass, none), df, shifts);
        hn::Store(top, di, tops);
        if (!out.variances) {
            for (size_t i = 0; i < count; i++)
                out.means[first + i] = model.values[tops[i]] + model.unit * shifts[i];
            continue;
        }
        // The top point has the largest weight, so little of this difference cancels.
        const floats shift = hn::Load(df, shifts);
        hn::Store(square / mass - shift * shift, df, variances);
        hn::Store(least, df, leasts);
        for (size_t i = 0; i < count; i++)
            out.set(first + i,
                    { model.values[tops[i]] + model.unit * shifts[i],
                      model.unit * model.unit * variances[i],
                      leasts[i] - bias[tops[i]] });
    }
}

void estimate(const mixture& model, const mixture::batch& rounds)
{
    with_dim(model.tree.dim, [&](auto d) HWY_ATTR {
        if (model.how == mixture::scan_or_walk && !model.shaped() &&
            model.tree.size <= weigh_all_limit)
            return weigh_all<d()>(model, rounds);
        posterior<d()> query(model);
        const double none = std::nan("");
        for (size_t i = 0; i < rounds.n; i++) {
            query.precision = model.precision_of(rounds, i);
            const bool found = query.observe(rounds.y + i * model.tree.dim);
            if (!found)
                rounds.out.set(i, { none, none, none });
            else if (rounds.out.variances)
                rounds.out.set(i, query.describe());
            else
                rounds.out.means[i] =
                    query.top_value() +
                    (model.how == mixture::top ? 0 : model.unit * query.shift());
        }
    });
}

void shortlist(const mixture& model,
               const float* y,
               float noise_var,
               float margin,
               std::vector<int32_t>& found)
{
    with_dim(model.tree.dim, [&](auto d) HWY_ATTR {
        posterior<d()> query(model);
        query.precision = 1 / std::clamp(noise_var, 1e-24f, 1e24f), query.margin = margin;
        if (query.observe(y))
            query.list(found);
    });
}

size_t sum_errors(const mixture& model,
                  const float* y,
                  const float* weights,
                  size_t n,
                  const aligned_floats& oversampling,
                  aligned_floats& sums)
{
    size_t leaves = 0;
    with_dim(model.tree.dim, [&](auto d) HWY_ATTR {
        posterior<d()> query(model);
        for (size_t i = 0; i < n; i++)
            if (query.observe(y + i * model.tree.dim))
                leaves += query.add_error(weights[i], oversampling, sums);
    });
    return leaves;
}

} // namespace semac::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace semac::kernel {

HWY_EXPORT(estimate);
HWY_EXPORT(shortlist);
HWY_EXPORT(sum_errors);

void mixture::describe(const float* y,
                       size_t n,
                       beliefs out,
                       const float* noise_vars) const
{
    HWY_DYNAMIC_DISPATCH(estimate)(*this, batch{ y, noise_vars, n, out });
}

void mixture::likely_points(const float* y,
                            float noise_var,
                            float behind,
                            std::vector<int32_t>& found) const
{
    found.clear();
    HWY_DYNAMIC_DISPATCH(shortlist)(*this, y, noise_var, behind, found);
}

size_t mixture::error_moments(const float* y,
                              const float* weights,
                              size_t n,
                              const double* oversampling,
                              double* out) const
{
    const int width = moment_count();
    aligned_floats sums(tree.order.size() * width, 0);
    const size_t leaves = HWY_DYNAMIC_DISPATCH(sum_errors)(
        *this, y, weights, n, tree.to_leaves(oversampling, 1, 0), sums);
    for (size_t place = 0; place < tree.size; place++)
        for (int j = 0; j < width; j++)
            out[size_t(tree.order[place]) * width + j] =
                unit * unit * sums[tree.in_leaves(place, j, width)];
    return leaves;
}

} // namespace semac::kernel
#endif
