// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/track/shape_filter.h"
#include "kernel/support/axes.h"
#include "kernel/support/instruction_set.h"

#include <Eigen/Cholesky>

namespace semac::kernel::link {
namespace {

constexpr double most_memory = 100;
constexpr double recency = 0.25;   // the weight of the latest error in a bias
constexpr double past_noise = 1.5; // times what noise explains, an error counts as real
constexpr double forgetting = 0.8; // what is then left of the memory
constexpr double echo_spread = 6;  // samples on each side of a node's mean delay
constexpr int dimensions = 18;     // the next is 70 dB down

using basis_matrix = Eigen::Matrix<double, carriers, dimensions>;
using square = Eigen::Matrix<double, dimensions, dimensions>;

/// With echoes that close, a channel is smooth: a sum of these columns.
const basis_matrix& smooth_basis()
{
    static const basis_matrix basis = [] {
        Eigen::MatrixXd alike(carriers, carriers);
        for (int i = 0; i < carriers; i++)
            for (int j = 0; j < carriers; j++) {
                const double x = (frequency(i) - frequency(j)) * echo_spread;
                alike(i, j) = i == j ? 1 : std::sin(x) / x;
            }
        const principal_axes axes(alike);
        return basis_matrix(axes.vectors.rightCols(dimensions) *
                            axes.values.tail(dimensions).cwiseSqrt().asDiagonal());
    }();
    return basis;
}

/// A Wiener filter across the carriers, given each one's signal-to-noise ratio.
class smoother
{
public:
    explicit smoother(const powers& ratios)
    {
        square gram = square::Identity();
        vectorised([&] {
            for (int c = 0; c < carriers; c++)
                for (int i = 0; i < dimensions; i++)
                    d_weighted[c][i] = ratios[c] * d_basis(c, i);
            for (int j = 0; j < dimensions; j++) {
                double column[dimensions] = {};
                for (int c = 0; c < carriers; c++)
                    for (int i = 0; i < dimensions; i++)
                        column[i] += d_weighted[c][i] * d_basis(c, j);
                for (int i = 0; i < dimensions; i++)
                    gram(i, j) += column[i];
            }
        });
        d_inverse = gram.llt().solve(square::Identity());
    }

    spectrum operator()(spectrum x) const
    {
        vectorised([&] {
            for (int part = 0; part < 2; part++) {
                double* own = reinterpret_cast<double*>(x.data()) + part;
                double matched[dimensions] = {}, fitted[dimensions] = {};
                powers out{};
                for (int c = 0; c < carriers; c++)
                    for (int i = 0; i < dimensions; i++)
                        matched[i] += own[2 * c] * d_weighted[c][i];
                for (int j = 0; j < dimensions; j++)
                    for (int i = 0; i < dimensions; i++)
                        fitted[i] += matched[j] * d_inverse(i, j);
                for (int i = 0; i < dimensions; i++)
                    for (int c = 0; c < carriers; c++)
                        out[c] += fitted[i] * d_basis(c, i);
                for (int c = 0; c < carriers; c++)
                    own[2 * c] = out[c];
            }
        });
        return x;
    }

    /// How many dimensions of noise it lets through.
    double freedom() const { return std::max(dimensions - d_inverse.trace(), 1.0); }

private:
    const basis_matrix& d_basis = smooth_basis();
    double d_weighted[carriers][dimensions];
    square d_inverse;
};

/// The gains of a least-squares line through the latest `memory` points.
double to_value(double memory) { return (4 * memory - 2) / (memory * (memory + 1)); }
double to_rate(double memory) { return memory < 2 ? 0 : 6 / (memory * (memory + 1)); }

/// `surprise` and `lag` are the squares of a prediction's error, and of the mean of the
/// latest errors, over a measurement's variance. A steady lag shows the sooner.
void remember(double& frames, double surprise, double lag)
{
    const double own = frames > 1 ? (4 * frames + 2) / (frames * (frames - 1)) : 1e300;
    if (surprise > past_noise * past_noise * (1 + own) ||
        lag > past_noise * recency / (2 - recency) * (1 + own))
        frames = std::max(forgetting * frames, 2.0);
    else
        frames = std::min(frames + 1, most_memory);
}

} // namespace

void shape_filter::update(const spectrum& seen,
                          const powers& weight,
                          double elapsed,
                          double interval)
{
    auto energy = [&](const spectrum& x) { // in units of one measurement's noise
        double sum = 1e-300;
        for (int c = 0; c < carriers; c++)
            sum += weight[c] * std::norm(x[c]);
        return sum;
    };
    double prior = 0;
    for (cdouble h : shape)
        prior += std::norm(h) * (1 + d_frames) / carriers;
    powers ratios;
    for (int c = 0; c < carriers; c++)
        ratios[c] = std::min(weight[c] * prior, 1e10);
    const smoother smooth(ratios);

    spectrum error;
    for (int c = 0; c < carriers; c++) {
        d_raw_shape[c] += d_raw_slope[c] * elapsed;
        error[c] = seen[c] - d_raw_shape[c];
        d_bias[c] += recency * (double(d_frames > 1) * error[c] - d_bias[c]);
    }
    remember(d_frames,
             energy(smooth(error)) / smooth.freedom(),
             energy(smooth(d_bias)) / smooth.freedom());
    const double n = d_frames;
    for (int c = 0; c < carriers; c++) {
        d_raw_shape[c] += to_value(n) * error[c];
        d_raw_slope[c] += to_rate(n) / elapsed * error[c];
    }

    // As far as the slope is only noise, the mean predicts better than the line.
    shape = smooth(d_raw_shape);
    slope = smooth(d_raw_slope);
    const double motion = energy(slope) * interval * interval * n * (n * n - 1) / 12;
    d_mean_frames = std::min(d_mean_frames + 1, most_memory);
    const double doubt = std::min(past_noise * smooth.freedom() / (motion + 1e-300), 1.0);
    for (int c = 0; c < carriers; c++) {
        shape[c] -= slope[c] * (doubt * interval * (n - 1) / 2);
        slope[c] *= 1 - doubt;
        mean[c] += (shape[c] - mean[c]) / d_mean_frames;
    }
}

double shape_filter::delay() const
{
    cdouble steps = 0;
    for (int c = 1; c < carriers; c++)
        if (c != carriers / 2)
            steps += shape[c] * std::conj(shape[c - 1]);
    return -std::arg(steps) / spacing;
}

void shape_filter::apply(const spectrum& factors)
{
    for (spectrum* x : { &shape, &slope, &mean, &d_raw_shape, &d_raw_slope })
        for (int c = 0; c < carriers; c++)
            (*x)[c] *= factors[c];
}

} // namespace semac::kernel::link
