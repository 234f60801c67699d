// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/decode/mixture.h"

#include <stdexcept>

namespace semac::kernel {
namespace {

/// The inverse of a packed lower triangle.
void invert(const double* lower, double* inverse, int dim)
{
    for (int i = 0; i < dim; i++)
        for (int j = 0; j <= i; j++) {
            double sum = i == j;
            for (int k = j; k < i; k++)
                sum -= lower[triangle(i) + k] * inverse[triangle(k) + j];
            inverse[triangle(i) + j] = sum / lower[triangle(i) + i];
        }
}

} // namespace

void cholesky(const float* covariance, double noise_var, int dim, double* packed)
{
    std::copy_n(covariance, triangle(dim), packed);
    for (int i = 0; i < dim; i++) {
        double* row = packed + triangle(i);
        row[i] += noise_var / 2;
        // Covariances are rounded to floats, which can leave one just short of definite.
        const double least = 1e-6 * row[i] + 1e-30;
        for (int j = 0; j <= i; j++) {
            const double* above = packed + triangle(j);
            double sum = row[j];
            for (int k = 0; k < j; k++)
                sum -= row[k] * above[k];
            row[j] = i == j ? std::sqrt(std::max(sum, least)) : sum / above[j];
        }
    }
}

mixture::mixture(const weighted_points& all, const std::vector<int32_t>& earlier)
    : tree(all.coordinates(), all.values.size(), 2 * all.slots, earlier),
      values(tree.order.size()), d_prior_cost(tree.size), d_covariances(all.covariances)
{
    const size_t size = tree.size;
    for (size_t i = 0; i < size; i++) {
        if (!std::isfinite(all.values[i]) || !std::isfinite(all.weights[i]) ||
            all.weights[i] <= 0)
            throw std::invalid_argument("values must be finite and weights above zero");
        d_prior_cost[i] = -std::log(all.weights[i]);
        values[i] = all.values[tree.order[i]];
    }
    const auto [low, high] = std::minmax_element(all.values.begin(), all.values.end());
    const double origin = std::clamp(0.0, *low, *high);
    unit = *high > *low ? *high - *low : 1;
    levels = aligned_floats(tree.order.size(), 0);
    merged = aligned_floats(tree.order.size(), 0);
    for (size_t place = 0; place < size; place++) {
        levels[place] = float((values[place] - origin) / unit);
        if (!all.variances.empty())
            merged[place] =
                float(std::min(all.variances[tree.order[place]] / unit / unit, 1e30));
    }

    if (!shaped())
        set_bias(d_prior_cost);
    if (!all_finite(d_covariances.data(), d_covariances.size()))
        throw std::invalid_argument("covariances must be finite");
}

void mixture::set_bias(std::vector<double> costs)
{
    const double least = *std::min_element(costs.begin(), costs.end());
    for (double& cost : costs)
        cost -= least;
    bias = tree.to_leaves(costs.data(), 1, infinity);
    least_bias = tree.least_by_child(bias);
}

void mixture::set_noise_var(double noise_var)
{
    noise_var = std::clamp(noise_var, 1e-24, 1e24);
    if (noise_var == d_noise_var)
        return;
    d_noise_var = noise_var;
    precision = float(1 / noise_var);
    if (!shaped())
        return;

    const int dim = tree.dim, width = triangle(dim);
    std::vector<double> costs = d_prior_cost, lower(width), inverse(width);
    whitening = aligned_floats(tree.order.size() * width, 0);
    aligned_floats precisions(tree.order.size(), infinity);
    for (size_t place = 0; place < tree.size; place++) {
        const size_t point = tree.order[place];
        const float* covariance = &d_covariances[point * width];
        double trace = 0, determinant = 1;
        cholesky(covariance, noise_var, dim, lower.data());
        invert(lower.data(), inverse.data(), dim);
        for (int j = 0; j < dim; j++) {
            trace += covariance[triangle(j) + j];
            determinant *= lower[triangle(j) + j];
            if (j % 8 == 7 || j == dim - 1) { // logarithms are slow; products underflow
                costs[point] += std::log(determinant);
                determinant = 1;
            }
        }
        for (int j = 0; j < width; j++)
            whitening[tree.in_leaves(place, j, width)] = float(inverse[j] * M_SQRT1_2);
        precisions[place] =
            float(1 / (2 * trace + noise_var)); // no eigenvalue tops the trace
    }
    set_bias(std::move(costs));
    least_precision = tree.least_by_child(precisions);
}

} // namespace semac::kernel
