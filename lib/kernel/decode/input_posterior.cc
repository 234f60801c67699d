// SPDX-License-Identifier: GPL-3.0-or-later
// The posterior over every input, in vector code.
#include "kernel/decode/input_posterior.h"
#include "kernel/support/instruction_set.h"

#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/decode/input_posterior.cc"
#include <hwy/foreach_target.h>

#include "kernel/search/walk-inl.h"

HWY_BEFORE_NAMESPACE();
namespace semac::kernel::HWY_NAMESPACE {

constexpr float margin = 18; // an input that costs this much more counts for nothing

/// One row's costs, less the part that all of its columns share.
template <int D>
struct row_costs {
    HWY_INLINE row_costs(const input_posterior& model, size_t row)
        : dim(D ? D : model.dim), stride(model.stride),
          columns(model.column_points.at(stride)),
          joint(model.joint_costs.at(row * model.joint_stride))
    {
        for (int j = 0; j < dim; j++)
            doubled[j] = hn::Set(df, 2 * model.row_points[(2 + j) * model.rows + row]);
    }

    HWY_INLINE floats at(size_t column) const
    {
        floats sum = hn::Load(df, columns + column) + hn::Load(df, joint + column);
        for (int j = 0; j < dim; j++)
            sum = hn::MulAdd(
                doubled[j], hn::Load(df, columns + (1 + j) * stride + column), sum);
        return sum;
    }

    const int dim;
    const size_t stride;
    const float *columns, *joint;
    floats doubled[D ? D : max_dim];
};

/// Gives the likeliest input, as row * stride + column. `moments` gets the mean and the
/// mean square of the levels, less that input's.
template <int D>
HWY_INLINE size_t weigh_inputs(input_posterior& model, float* moments)
{
    const float* shared = model.row_points.at(model.rows);
    size_t best = 0;
    for (size_t row = 0; row < model.rows; row++) {
        const row_costs<D> costs(model, row);
        floats even = hn::Set(df, infinity), odd = even;
        for (size_t column = 0; column < model.stride; column += 2 * lanes) {
            even = hn::Min(even, costs.at(column));
            odd = hn::Min(odd, costs.at(column + lanes));
        }
        model.row_least[row] = hn::GetLane(hn::MinOfLanes(df, hn::Min(even, odd)));
        if (model.row_least[row] + shared[row] < model.row_least[best] + shared[best])
            best = row;
    }

    size_t top = best * model.stride;
    const row_costs<D> best_costs(model, best);
    for (size_t column = 0; column < model.stride; column += lanes) {
        const auto found = best_costs.at(column) == hn::Set(df, model.row_least[best]);
        if (!hn::AllFalse(df, found)) {
            top += column + size_t(hn::FindFirstTrue(df, found));
            break;
        }
    }

    const floats top_level = hn::Set(df, model.levels[top]);
    floats mass = hn::Zero(df), first = mass, second = mass;
    for (size_t row = 0; row < model.rows; row++) {
        const float lead = model.row_least[best] + (shared[best] - shared[row]);
        if (model.row_least[row] > lead + margin)
            continue;
        const row_costs<D> costs(model, row);
        for (size_t column = 0; column < model.stride; column += lanes) {
            const floats behind = hn::Set(df, lead) - costs.at(column);
            if (hn::AllFalse(df, behind > hn::Set(df, -margin)))
                continue;
            const floats p = decay(hn::Min(behind, hn::Zero(df)));
            const floats step =
                hn::Load(df, model.levels.at(row * model.stride + column)) - top_level;
            mass += p;
            first = hn::MulAdd(p, step, first);
            second = hn::MulAdd(p * step, step, second);
        }
    }
    moments[0] = total(first) / total(mass), moments[1] = total(second) / total(mass);
    return top;
}

/// The same, for the inputs of some points alone.
template <int D>
HWY_INLINE size_t weigh_listed(input_posterior& model,
                               const std::vector<int32_t>& points,
                               float* moments)
{
    const int dim = D ? D : model.dim;
    const size_t rows = model.rows, stride = model.stride;
    const float *by_row = model.row_points.at(0), *by_column = model.column_points.at(0);
    float *costs = model.listed_costs.data(), *levels = model.listed_levels.data(),
          least = infinity;
    size_t top = 0, count = 0;
    for (int32_t point : points)
        for (const auto& [row, column, level, joint_cost] : model.inputs_of[point]) {
            float cost = by_row[row] + by_column[column] + joint_cost;
            for (int j = 2; j < 2 + dim; j++) {
                const float step =
                    by_row[j * rows + row] + by_column[j * stride + column];
                cost += step * step;
            }
            costs[count] = cost, levels[count++] = level;
            if (cost < least)
                least = cost, top = row * stride + column;
        }
    std::fill_n(costs + count, lanes, infinity);
    floats mass = hn::Zero(df), first = mass, second = mass;
    for (size_t i = 0; i < count; i += lanes) {
        const floats p = decay(hn::Set(df, least) - hn::LoadU(df, &costs[i]));
        const floats step = hn::LoadU(df, &levels[i]) - hn::Set(df, model.levels[top]);
        mass += p;
        first = hn::MulAdd(p, step, first);
        second = hn::MulAdd(p * step, step, second);
    }
    moments[0] = total(first) / total(mass), moments[1] = total(second) / total(mass);
    return top;
}

size_t weigh(input_posterior& model, const std::vector<int32_t>* points, float* moments)
{
    size_t top = 0;
    with_dim(model.dim, [&](auto d) HWY_ATTR {
        top = points ? weigh_listed<d()>(model, *points, moments)
                     : weigh_inputs<d()>(model, moments);
    });
    return top;
}

} // namespace semac::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace semac::kernel {

HWY_EXPORT(weigh);

namespace {

constexpr size_t listed_cost = 10; // of weighing an input alone, over that in a vector

/// Minus the logarithm of the prior, for each input of the nodes [first, last).
void list_costs(const input_list& inputs, int first, int last, float* out, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        double cost = 0;
        size_t rest = i;
        for (int k = last - 1; k >= first; k--, rest /= inputs.levels)
            cost -= std::log(inputs.prior[k * inputs.levels + rest % inputs.levels]);
        out[i] = float(cost);
    }
}

} // namespace

input_posterior::input_posterior(const input_list& inputs)
    : d_inputs(inputs), d_half(inputs.nodes / 2)
{
    if (double(inputs.values.size()) != std::pow(double(inputs.levels), inputs.nodes))
        throw std::invalid_argument("there must be one value for each input");
    constexpr size_t widest = 2 * point_tree::fanout; // two vectors, on any processor
    rows = size_t(std::pow(double(inputs.levels), d_half));
    columns = inputs.values.size() / rows;
    stride = (columns + widest - 1) / widest * widest;
    row_points = aligned_floats((2 + max_dim) * rows, 0);
    column_points = aligned_floats((2 + max_dim) * stride, 0);
    std::fill(column_points.at(stride + columns), column_points.at(2 * stride), 1e37f);
    joint_stride = inputs.weights.empty() ? 0 : stride;
    joint_costs = aligned_floats(stride + rows * joint_stride, 0);
    if (inputs.weights.empty()) {
        list_costs(inputs, 0, d_half, row_points.at(0), rows);
        list_costs(inputs, d_half, inputs.nodes, column_points.at(0), columns);
    }
    for (size_t i = 0; i < std::min(inputs.weights.size(), inputs.values.size()); i++)
        joint_costs[i / columns * stride + i % columns] =
            float(-std::log(inputs.weights[i]));
    row_least.resize(rows);

    const auto [low, high] =
        std::minmax_element(inputs.values.begin(), inputs.values.end());
    d_unit = *high > *low ? *high - *low : 1;
    levels = aligned_floats(rows * stride, 0);
    for (size_t i = 0; i < inputs.values.size(); i++)
        levels[i / columns * stride + i % columns] =
            float((inputs.values[i] - *low) / d_unit);

    listed_costs.resize(rows * columns / listed_cost + widest),
        listed_levels = listed_costs;
    for (size_t i = 0; i < std::min(inputs.points.size(), inputs.values.size()); i++) {
        const size_t point = uint32_t(inputs.points[i]) % inputs.values.size();
        const auto row = int32_t(i / columns), column = int32_t(i % columns);
        inputs_of.resize(std::max(inputs_of.size(), point + 1));
        inputs_of[point].push_back({ row,
                                     column,
                                     levels[row * stride + column],
                                     joint_costs[row * joint_stride + column] });
    }
}

void input_posterior::list_sums(
    int first, int last, const arrived& round, float* out, size_t width)
{
    // The first entry of each dimension holds what to add to. Each node multiplies the
    // list by Q.
    const int q_count = d_inputs.levels, slots = d_inputs.slots;
    size_t count = 1;
    for (int k = last - 1; k >= first; k--, count *= q_count)
        for (int l = 0; l < dim / 2; l++) {
            const auto gain =
                round.gains[d_inputs.owner(k) * round.n * slots + l] * d_scales[l];
            float *real = out + (2 + 2 * l) * width, *imag = real + width;
            for (int q = q_count - 1; q >= 0; q--) {
                const auto symbol =
                    gain * d_inputs.codebook[(k * q_count + q) * slots + l % slots];
                for (size_t i = 0; i < count; i++) {
                    real[q * count + i] = real[i] + symbol.real();
                    imag[q * count + i] = imag[i] + symbol.imag();
                }
            }
        }
    float* cost = out + width;
    std::copy_n(out, count, cost);
    for (int j = 2; j < 2 + dim; j++)
        for (size_t i = 0; i < count; i++)
            cost[i] += out[j * width + i] * out[j * width + i];
}

belief input_posterior::describe(const arrived& round,
                                 int copies,
                                 const std::vector<int32_t>& points,
                                 double& top)
{
    // Costs are differences of squared lengths. With less noise than this, a float would
    // lose them; a codebook's symbols have a power near 1 / Q.
    const float least_noise = 2e-5f * float(d_inputs.nodes) / float(d_inputs.levels);
    dim = 2 * copies * d_inputs.slots;
    for (int l = 0, j = 2; l < dim / 2; l++, j += 2) {
        d_scales[l] = 1 / std::sqrt(std::max(round.noise_vars[l], least_noise));
        row_points[j * rows] = -round.y[l].real() * d_scales[l];
        row_points[(j + 1) * rows] = -round.y[l].imag() * d_scales[l];
        column_points[j * stride] = column_points[(j + 1) * stride] = 0;
    }
    vectorised([&] {
        list_sums(0, d_half, round, row_points.at(0), rows);
        list_sums(d_half, d_inputs.nodes, round, column_points.at(0), stride);
    });
    size_t count = 0;
    for (int32_t point : points)
        count += inputs_of.at(point).size();
    const bool few = count && count * listed_cost < rows * columns;

    float moments[2];
    const size_t found =
        HWY_DYNAMIC_DISPATCH(weigh)(*this, few ? &points : nullptr, moments);
    const size_t row = found / stride, column = std::min(found % stride, columns - 1);
    double misfit = 0;
    for (int j = 2; j < 2 + dim; j++) {
        const double step =
            row_points[j * rows + row] + column_points[j * stride + column];
        misfit += step * step;
    }
    top = d_inputs.values[row * columns + column];
    const float variance = std::max(moments[1] - moments[0] * moments[0], 0.0f);
    return { top + d_unit * moments[0], d_unit * d_unit * variance, misfit };
}

} // namespace semac::kernel
#endif
