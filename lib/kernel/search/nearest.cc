// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/search/nearest.h"
#include "kernel/support/parallel.h"

#include <numeric>
#include <stdexcept>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/search/nearest.cc"
#include <hwy/foreach_target.h>

#include "kernel/search/walk-inl.h"

HWY_BEFORE_NAMESPACE();
namespace semac::kernel::HWY_NAMESPACE {

/// Up to this many points, a scan beats the tree.
constexpr size_t scan_limit = 40 * lanes;

/// In each lane, the two least distances so far and the place of the least.
struct podium {
    floats first, second;
    ints place;

    // Written out, because an implicit constructor is not built for the instruction set.
    HWY_INLINE podium() : first(hn::Set(df, infinity)), second(first), place(hn::Zero(di))
    {
    }

    HWY_INLINE void offer(floats distance, ints at)
    {
        place = hn::IfThenElse(hn::RebindMask(di, distance < first), at, place);
        second = hn::Min(second, hn::Max(first, distance));
        first = hn::Min(first, distance);
    }
};

/// Every point against a query in each lane. Writes -1 where it is too close to call.
template <int D>
void scan_points(
    const float* points, int size, int dims, const float* y, size_t n, int64_t* out)
{
    const int dim = D ? D : dims;
    constexpr int batch = 2 * lanes;
    HWY_ALIGN float columns[D ? D : max_dim][batch] = {};
    HWY_ALIGN int32_t found[batch];
    for (size_t first = 0; first < n; first += batch) {
        const size_t count = std::min<size_t>(batch, n - first);
        for (size_t i = 0; i < count; i++)
            for (int j = 0; j < dim; j++)
                columns[j][i] = y[(first + i) * dim + j];
        podium best[2];
        for (int p = 0; p < size; p++)
            for (int v = 0; v < 2; v++) {
                floats sum = hn::Zero(df);
                for (int j = 0; j < dim; j++) {
                    const floats step = hn::Load(df, columns[j] + v * lanes) -
                                        hn::Set(df, points[p * dim + j]);
                    sum = hn::MulAdd(step, step, sum);
                }
                best[v].offer(sum, hn::Set(di, p));
            }
        for (int v = 0; v < 2; v++) {
            const auto clear = hn::And(with_rounding(best[v].first, dim) < best[v].second,
                                       best[v].first < hn::Set(df, 1e38f));
            hn::Store(
                hn::IfThenElse(hn::RebindMask(di, clear), best[v].place, hn::Set(di, -1)),
                di,
                found + v * lanes);
        }
        std::copy_n(found, count, out + first);
    }
}

template <int D>
class nearest_visitor
{
public:
    explicit nearest_visitor(const point_tree& tree) : d_probe(tree) {}

    /// The nearest point, or -1 if it is too close to call.
    HWY_INLINE int32_t find(const float* y)
    {
        d_probe.aim(y);
        d_best = podium();
        d_limit = hn::Set(df, 1e38f);
        walk(d_probe.tree, *this);
        const auto near = d_best.first <= d_limit;
        if (hn::CountTrue(df, near) != 1 || !hn::AllFalse(df, d_best.second <= d_limit))
            return -1;
        HWY_ALIGN int32_t places[lanes];
        hn::Store(d_best.place, di, places);
        const auto lane = hn::FindFirstTrue(df, near);
        return d_probe.tree.order[places[lane] + lane];
    }

    HWY_INLINE floats cost(int node, int i) const { return d_probe.to_boxes(node, i); }
    HWY_INLINE floats limit() const { return d_limit; }

    HWY_INLINE void scan(int leaf)
    {
        podium best = d_best;
        for (int i = 0; i < leaf_size; i += lanes)
            best.offer(d_probe.to_points(leaf, i), hn::Set(di, leaf * leaf_size + i));
        d_best = best;
        d_limit = with_rounding(hn::MinOfLanes(df, best.first), d_probe.dim());
    }

private:
    probe<D> d_probe;
    podium d_best;
    floats d_limit;
};

template <int D>
void search_tree(const point_tree& tree, const float* y, size_t n, int64_t* out)
{
    nearest_visitor<D> visitor(tree);
    const int dim = D ? D : tree.dim;
    for (size_t i = 0; i < n; i++, y += dim)
        out[i] = all_finite(y, dim) ? visitor.find(y) : -1;
}

void find_nearest(
    const point_tree& tree, const float* points, const float* y, size_t n, int64_t* out)
{
    with_dim(tree.dim, [&](auto d) HWY_ATTR {
        if (tree.size <= scan_limit)
            scan_points<d()>(points, int(tree.size), tree.dim, y, n, out);
        else
            search_tree<d()>(tree, y, n, out);
    });
}

} // namespace semac::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace semac::kernel {

HWY_EXPORT(find_nearest);

namespace {

constexpr size_t piece = 2048;
constexpr size_t fewest_to_sort = 4096; // points, and queries
constexpr size_t most_sorted = 1 << 19;

nearest_search::distinct_points without_repeats(const float* points, size_t size, int dim)
{
    if (dim < 1 || size > size_t{ 1 } << 30 || !all_finite(points, size * dim))
        throw std::invalid_argument("a search needs at most 2^30 points, all finite");
    auto row = [&](int32_t i) { return points + size_t(i) * dim; };
    std::vector<int32_t> index(size);
    std::iota(index.begin(), index.end(), 0);
    std::stable_sort(index.begin(), index.end(), [&](int32_t a, int32_t b) {
        return std::lexicographical_compare(row(a), row(a) + dim, row(b), row(b) + dim);
    });
    auto same = [&](int32_t a, int32_t b) {
        return std::equal(row(a), row(a) + dim, row(b));
    };
    index.erase(std::unique(index.begin(), index.end(), same), index.end());
    std::sort(index.begin(), index.end());
    std::vector<float> kept;
    kept.reserve(index.size() * dim);
    for (int32_t i : index)
        kept.insert(kept.end(), row(i), row(i) + dim);
    return { std::move(kept), std::move(index) };
}

/// The search in double precision, one number at a time.
class careful_search
{
public:
    careful_search(const point_tree& tree, const float* y)
        : d_tree(tree), d_y(y), d_slack(tree.turn(y, d_turned, tree.dim))
    {
        visit(0);
    }

    int32_t found = 0;

private:
    void visit(int node)
    {
        constexpr int fanout = point_tree::fanout;
        std::pair<double, int32_t> children[fanout];
        int count = 0;
        for (; count < fanout && d_tree.child(node, count) != 0; count++) {
            double sum = 0;
            const float* edges = d_tree.boxes_of(node) + count;
            for (int j = 0; j < d_tree.dim; j++, edges += 2 * fanout) {
                const double gap =
                    std::max(edges[0] - d_turned[j], d_turned[j] - edges[fanout]) -
                    d_slack;
                sum += gap > 0 ? gap * gap : 0;
            }
            children[count] = { sum, d_tree.child(node, count) };
        }
        std::iter_swap(children, std::min_element(children, children + count));
        for (int i = 0; i < count; i++) {
            const auto [distance, child] = children[i];
            if (distance <= d_least)
                child < 0 ? scan(~child) : visit(child);
        }
    }

    void scan(int leaf)
    {
        constexpr int size = point_tree::leaf_size;
        for (int i = 0; i < size; i++) {
            const int32_t point = d_tree.order[size_t(leaf) * size + i];
            const double distance =
                squared_distance(d_y, d_tree.points_of(leaf) + i, d_tree.dim, size);
            if (point >= 0 && std::pair(distance, point) < std::pair(d_least, found)) {
                d_least = distance;
                found = point;
            }
        }
    }

    const point_tree& d_tree;
    const float* d_y;
    double d_turned[max_dim];
    double d_slack;
    double d_least = infinity;
};

} // namespace

nearest_search::nearest_search(const float* points, size_t size, int dim)
    : d_distinct(without_repeats(points, size, dim)),
      d_tree(d_distinct.points.data(), d_distinct.index.size(), dim), d_curve(d_tree)
{
}

int64_t nearest_search::settle(const float* y) const
{
    return all_finite(y, dim()) ? d_distinct.index[careful_search(d_tree, y).found] : -1;
}

void nearest_search::prepare()
{
    // Far from 1, squared distances overflow floats, and every query is settled.
    const bool in_range = d_tree.radius > 1e-12 && d_tree.radius < 1e12;
    if (std::exchange(d_prepared, true) || !in_range || !cell_map::suits(size(), dim()))
        return;
    d_cells = std::make_unique<cell_map>(
        d_tree, d_distinct.points.data(), d_distinct.index.data());
    if (d_cells->expected_blocks > 12) // the tree does as well
        d_cells.reset();
}

void nearest_search::by_tree(const float* y, size_t n, int64_t* out) const
{
    HWY_DYNAMIC_DISPATCH(find_nearest)(d_tree, d_distinct.points.data(), y, n, out);
    for (size_t i = 0; i < n; i++)
        out[i] = out[i] < 0 ? settle(y + i * dim()) : d_distinct.index[out[i]];
}

void nearest_search::by_cells(const float* y, size_t n, int64_t* out) const
{
    d_cells->search(y, n, out);
    if (std::accumulate(out, out + n, int64_t{ 0 }, std::bit_or<>()) >= 0)
        return;
    std::vector<float> left;
    std::vector<size_t> places;
    for (size_t i = 0; i < n; i++)
        if (out[i] < 0) {
            places.push_back(i);
            left.insert(left.end(), y + i * dim(), y + (i + 1) * dim());
        }
    std::vector<int64_t> found(places.size());
    by_tree(left.data(), found.size(), found.data());
    for (size_t i = 0; i < found.size(); i++)
        out[places[i]] = found[i];
}

void nearest_search::along_curve(const float* y, size_t n, int64_t* out) const
{
    const std::vector<uint32_t> order = d_curve.order(y, n);
    std::vector<float> sorted(piece * dim());
    int64_t found[piece];
    for (size_t first = 0; first < n; first += piece) {
        const size_t count = std::min(piece, n - first);
        for (size_t i = 0; i < count; i++)
            for (int j = 0; j < dim(); j++)
                sorted[i * dim() + j] = y[size_t(order[first + i]) * dim() + j];
        by_tree(sorted.data(), count, found);
        for (size_t i = 0; i < count; i++)
            out[order[first + i]] = found[i];
    }
}

void nearest_search::query(const float* y, size_t n, int64_t* out, int threads) const
{
    const size_t share = (n + threads - 1) / std::max(threads, 1);
    const bool sorts = !d_cells && size() >= fewest_to_sort && share >= fewest_to_sort;
    const auto way = d_cells ? &nearest_search::by_cells
                     : sorts ? &nearest_search::along_curve
                             : &nearest_search::by_tree;
    in_pieces(n,
              sorts ? std::min(share, most_sorted) : piece,
              threads,
              [&](size_t first, size_t count) {
                  (this->*way)(y + first * dim(), count, out + first);
              });
}

} // namespace semac::kernel
#endif
