// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/decode/belief.h"
#include "kernel/search/point_tree.h"

namespace semac::kernel {

/// Numbers in the lower triangle of a (dim, dim) matrix, packed row after row.
constexpr int triangle(int dim) { return dim * (dim + 1) / 2; }

/// Add the noise to a packed covariance, and factor that into the lower L of L L'.
void cholesky(const float* covariance, double noise_var, int dim, double* lower);

struct weighted_points {
    int slots;
    std::vector<cfloat> points{};            ///< (size, slots)
    std::vector<double> values{}, weights{}; ///< (size)
    std::vector<float> covariances{};        ///< (size, triangle(2 slots)), or empty
    std::vector<double> variances{}; ///< (size), of the values merged in each, or empty

    const float* coordinates() const { return reals(points.data()); }
};

/// What the receiver expects: weighted points with values, each blurred by the noise
/// and, under imperfect CSI, by a covariance of its own.
///
/// The cost of a point is minus the logarithm of its weight times its likelihood.
/// Points that cost over `margin` more than the cheapest are left out, so the error of
/// a posterior mean is at most size * exp(-margin) of the range of the values.
class mixture
{
public:
    /// earlier: as for point_tree.
    explicit mixture(const weighted_points& all,
                     const std::vector<int32_t>& earlier = {});

    /// The complex variance in each slot, above zero. Call it before any query.
    void set_noise_var(double noise_var);

    /// y: (n, dim). NaN for a query that is not finite, or so far that costs overflow.
    /// Unless it is shaped, `noise_vars` may give each query a variance of its own.
    void describe(const float* y,
                  size_t n,
                  beliefs out,
                  const float* noise_vars = nullptr) const;

    /// The points whose cost at that noise is within `behind` of the least. Not if
    /// shaped.
    void likely_points(const float* y,
                       float noise_var,
                       float behind,
                       std::vector<int32_t>& found) const;

    /// The columns of error_moments().
    int moment_count() const
    {
        return 1 + tree.dim + (shaped() ? triangle(tree.dim) : 0);
    }

    /// Each point's share of the mean squared error, by importance sampling.
    ///
    /// y: (n, dim), drawn with point i's weight multiplied by oversampling[i]; `weights`
    /// (n) undo any other bias. With a = posterior * (value - estimate)^2 and
    /// r = y - point, writes the sums over y of a, a r and (if shaped) a r r' to `out`:
    /// (size, moment_count()). Returns the leaves visited, a measure of the work.
    size_t error_moments(const float* y,
                         const float* weights,
                         size_t n,
                         const double* oversampling,
                         double* out) const;

    bool shaped() const { return !d_covariances.empty(); }

    /// Some rounds, and where their answers go.
    struct batch {
        const float* y;
        const float* noise_vars;
        size_t n;
        beliefs out;
    };

    float precision_of(const batch& rounds, size_t i) const
    {
        return rounds.noise_vars ? 1 / std::clamp(rounds.noise_vars[i], 1e-24f, 1e24f)
                                 : precision;
    }

    // The vector code reads these. "Leaves" and "children" are the tree's layouts.
    point_tree tree;
    float margin = 20;
    /// A small mixture is scanned, without the tree. `top` gives the likeliest point's
    /// value.
    enum method { scan_or_walk, walk, top } how = scan_or_walk;
    float precision = 0;        ///< 1 / noise_var
    double unit = 1;            ///< of `levels`
    std::vector<double> values; ///< leaves
    aligned_floats levels;      ///< leaves: the values, moved and scaled to suit a float
    aligned_floats merged;      ///< leaves: the variances, in the unit of `levels`
    aligned_floats bias;        ///< leaves: the cost at distance 0, not negative
    aligned_floats least_bias;  ///< children
    aligned_floats whitening;   ///< leaves, if shaped: W, with cost = bias + |W r|^2
    aligned_floats least_precision; ///< children, if shaped

private:
    void set_bias(std::vector<double> costs);

    std::vector<double> d_prior_cost;
    std::vector<float> d_covariances;
    double d_noise_var = -1;
};

} // namespace semac::kernel
