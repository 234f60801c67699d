// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/search/cell_map.h"
#include "kernel/support/random.h"

#include <Eigen/Core>
#include <array>
#include <cstring>
#include <numeric>
#include <unordered_map>

namespace semac::kernel {
namespace {

constexpr int width = cell_map::width;
constexpr size_t longest_list = 40 * width; // past this, the tree is faster
constexpr size_t most_floats = 20'000'000;
constexpr int rivals = 8;        // that each candidate of a box is tried against
constexpr size_t few_trials = 8; // a box with fewer is left whole
constexpr int most_top_bits = 18;

template <int D>
class map_builder
{
public:
    using vec = Eigen::Array<double, D, 1>;

    map_builder(cell_map& map,
                const point_tree& tree,
                const float* points,
                const int32_t* labels)
        : d_map(map), d_points(points), d_labels(labels), d_turned(tree.size)
    {
        lay_out(tree);
        draw_trials();
        std::vector<int32_t> all(tree.size);
        std::iota(all.begin(), all.end(), 0);
        map.steps.resize(1);
        const uint32_t root = divide(box{}, all, 0, d_trials.size());
        fill_top(root);

        map.blocks = aligned_floats(d_lists.size() * (D + 1), infinity);
        for (size_t i = 0; i < d_lists.size(); i++) {
            float* entry = map.blocks.at(i / width * (D + 1) * width + i % width);
            for (int j = 0; j < D && d_lists[i] >= 0; j++)
                entry[j * width] = d_points[size_t(d_lists[i]) * D + j];
            std::memcpy(
                entry + D * width, &d_labels[std::max(d_lists[i], 0)], sizeof(float));
        }
        map.expected_blocks = d_work / double(d_trials.size());
    }

private:
    static constexpr int bits = cell_map::bits_for(D);
    using trial = std::array<uint16_t, D>;

    struct box {
        uint32_t low[D] = {};
        int halvings[D] = {};
        uint32_t side(int j) const { return 1u << (bits - halvings[j]); }
    };

    void lay_out(const point_tree& tree)
    {
        // The tree's axes are floats. Make them orthogonal, to keep distances.
        Eigen::Matrix<double, D, D> axes =
            Eigen::Map<const Eigen::Matrix<float, D, D>>(tree.axes.data())
                .template cast<double>();
        for (int j = 0; j < D; j++) {
            for (int i = 0; i < j; i++)
                axes.row(j) -= axes.row(j).dot(axes.row(i)) * axes.row(i);
            axes.row(j).normalize();
        }
        std::copy_n(tree.centre.begin(), D, d_map.centre);
        auto at = [](const float* x) {
            return Eigen::Map<const Eigen::Matrix<float, D, 1>>(x)
                .template cast<double>();
        };
        vec low = vec::Zero(), high = vec::Zero();
        for (size_t i = 0; i < tree.size; i++) {
            d_turned[i] = axes * (at(d_points + i * D) - at(d_map.centre));
            low = low.min(d_turned[i]);
            high = high.max(d_turned[i]);
        }
        d_reach = (high - low).maxCoeff() / 2;
        d_low = low - 0.4 * d_reach; // room for the noise
        d_step = (high - low + 0.8 * d_reach) / (1 << bits);
        for (int j = 0; j < D; j++) {
            for (int i = 0; i < D; i++)
                d_map.axes[j][i] = float(axes(j, i) / d_step[j]);
            d_map.origin[j] = float(-d_low[j] / d_step[j]);
        }
        // Far more than the rounding of a query's coordinates, and of comparisons.
        d_slack = 8e-6 * d_reach;
    }

    /// Queries lie near points, in a noise that is not known. So trials have several.
    void draw_trials()
    {
        random_stream random(0, 0);
        const size_t size = d_turned.size();
        const size_t count =
            std::max(std::min<size_t>(400 * size, 150'000), D == 2 ? size : 0);
        while (d_trials.size() < count) {
            const double sigma = d_reach * 0.12 * std::exp2(-4 * random.uniform());
            vec x = d_turned[random.below(uint32_t(d_turned.size()))];
            for (int j = 0; j < D; j++)
                x[j] += sigma * random.gaussian().real();
            const vec steps = ((x - d_low) / d_step).max(0.0).min((1 << bits) - 1.0);
            d_trials.emplace_back();
            for (int j = 0; j < D; j++)
                d_trials.back()[j] = uint16_t(steps[j]);
        }
    }

    /// Drop the points that one near the middle beats everywhere in the box. Returns the
    /// axis whose halving should drop the most.
    int prune(const box& cell, std::vector<int32_t>& list)
    {
        vec half, middle;
        for (int j = 0; j < D; j++) {
            half[j] = d_step[j] * cell.side(j) / 2;
            middle[j] = d_low[j] + d_step[j] * cell.low[j] + half[j];
        }
        d_ranked.clear();
        for (int32_t i : list)
            d_ranked.emplace_back((d_turned[i] - middle).square().sum(), i);
        const vec spread = 2 * (half + d_slack);
        auto end = d_ranked.end();
        for (auto rival = d_ranked.begin();
             rival < end && rival - d_ranked.begin() < rivals;
             ++rival) {
            std::iter_swap(rival, std::min_element(rival, end));
            const vec at = d_turned[rival->second];
            const double near = rival->first + 1e-12 * d_reach * d_reach;
            auto kept = rival + 1;
            for (auto other = kept; other < end; ++other) {
                *kept = *other;
                kept += other->first - near <=
                        ((d_turned[other->second] - at).abs() * spread).sum();
            }
            end = kept;
        }
        list.clear();
        vec doubt = vec::Zero();
        for (auto kept = d_ranked.begin(); kept < end; ++kept) {
            list.push_back(kept->second);
            doubt += (d_turned[kept->second] - d_turned[list[0]]).abs() * half;
        }
        int axis = -1;
        for (int j = 0; j < D; j++)
            if (cell.halvings[j] < bits && (axis < 0 || doubt[j] > doubt[axis]))
                axis = j;
        return axis;
    }

    uint32_t divide(const box& cell, std::vector<int32_t> list, size_t first, size_t last)
    {
        const int axis = prune(cell, list);
        const size_t trials = last - first, blocks = (list.size() + width - 1) / width;
        if (axis < 0 || blocks == 1 || trials < few_trials ||
            d_lists.size() * (D + 1) > most_floats) {
            for (int j = 0; j < D; j++)
                d_halvings[j] += double(trials) * cell.halvings[j] / d_trials.size();
            d_work += double(trials * std::min(blocks, longest_list / width));
            return list.size() > longest_list ? 0 : store(list) << 6 | uint32_t(blocks);
        }
        box halves[2] = { cell, cell };
        halves[1].halvings[axis] = ++halves[0].halvings[axis];
        halves[1].low[axis] += halves[1].side(axis);
        const size_t middle = std::partition(d_trials.begin() + first,
                                             d_trials.begin() + last,
                                             [&](const trial& t) {
                                                 return t[axis] < halves[1].low[axis];
                                             }) -
                              d_trials.begin();
        const uint32_t next = uint32_t(d_map.steps.size());
        d_map.steps.resize(next + 2);
        const uint32_t below = divide(halves[0], list, first, middle);
        const uint32_t above = divide(halves[1], std::move(list), middle, last);
        d_map.steps[next] = below;
        d_map.steps[next + 1] = above;
        return cell_map::fork | next << 6 |
               uint32_t(axis * bits + bits - halves[0].halvings[axis]);
    }

    /// The first block of the list. Neighbouring cells often have the same one.
    uint32_t store(std::vector<int32_t>& list)
    {
        std::sort(list.begin(), list.end());
        list.resize((list.size() + width - 1) / width * width, -1);
        const size_t hash = std::hash<std::string_view>()(
            { reinterpret_cast<const char*>(list.data()), list.size() * 4 });
        auto [known, fresh] = d_known.try_emplace(hash, d_lists.size());
        if (fresh || known->second + list.size() > d_lists.size() ||
            !std::equal(list.begin(), list.end(), d_lists.begin() + known->second)) {
            known->second = d_lists.size();
            d_lists.insert(d_lists.end(), list.begin(), list.end());
        }
        return uint32_t(known->second / width);
    }

    /// Each entry skips the forks that its own bits decide.
    void fill_top(uint32_t root)
    {
        int total = 0, shifts[D];
        for (; total < most_top_bits && (size_t(1) << total) < 16 * d_map.steps.size();
             total++) {
            int axis = 0;
            auto need = [&](int j) {
                return d_map.top_bits[j] < bits ? d_halvings[j] - d_map.top_bits[j] : -99;
            };
            for (int j = 1; j < D; j++)
                axis = need(j) > need(axis) ? j : axis;
            d_map.top_bits[axis]++;
        }
        for (int j = D, below = 0; j-- > 0; below += d_map.top_bits[j])
            shifts[j] = below;
        d_map.top.resize(size_t(1) << total);
        for (uint32_t entry = 0; entry < d_map.top.size(); entry++) {
            uint32_t step = root;
            while (step & cell_map::fork) {
                const int axis = (step & 63) / bits,
                          bit = int(step & 63) % bits - (bits - d_map.top_bits[axis]);
                if (bit < 0)
                    break;
                step = d_map.steps[((step ^ cell_map::fork) >> 6) +
                                   (entry >> (shifts[axis] + bit) & 1)];
            }
            d_map.top[entry] = step;
        }
    }

    cell_map& d_map;
    const float* d_points;
    const int32_t* d_labels;
    std::vector<vec> d_turned;
    vec d_low, d_step, d_halvings = vec::Zero();
    double d_reach = 0, d_slack = 0, d_work = 0;
    std::vector<trial> d_trials;
    std::vector<std::pair<double, int32_t>> d_ranked;
    std::vector<int32_t> d_lists;
    std::unordered_map<size_t, size_t> d_known;
};

} // namespace

bool cell_map::suits(size_t size, int dim)
{
    // Measured: in more dimensions, lists grow long sooner, and the tree wins.
    const size_t most = dim == 2   ? 800'000
                        : dim == 4 ? 40'000
                        : dim == 6 ? 4000
                        : dim == 8 ? 800
                                   : 0;
    return size > 32 && size <= most;
}

cell_map::cell_map(const point_tree& tree, const float* points, const int32_t* labels)
    : dim(tree.dim)
{
    if (dim == 2)
        map_builder<2>(*this, tree, points, labels);
    else if (dim == 4)
        map_builder<4>(*this, tree, points, labels);
    else if (dim == 6)
        map_builder<6>(*this, tree, points, labels);
    else
        map_builder<8>(*this, tree, points, labels);
}

} // namespace semac::kernel
