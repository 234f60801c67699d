// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/decode/mixture.h"

namespace semac::kernel {

/// A mixture's posterior mean, to within a small share of its standard deviation.
///
/// Leaving out a share p of the posterior moves the mean by at most sqrt(p) of that, and
/// relative errors e in the weights move it by at most e of it. So this takes only the
/// leaves of the tree that may hold over e^-6 of a good point's weight, and an
/// exponential that is within 3 %. A table for each axis bounds the leaves' costs, so all
/// are tested at once, which leaves few branches to mispredict.
class quick_mean
{
public:
    /// It keeps the reference.
    explicit quick_mean(const mixture& model);

    /// Smaller mixtures are fast as they are, and larger ones need the tree's levels.
    static bool suits(const weighted_points& all);
    static constexpr size_t most_leaves = 1024;

    /// Follow the model's noise. False if that is too low for the floats of this method;
    /// the exact sum then has few terms.
    bool prepare();

    /// y: (n, dim). NaN where the exact sum is needed.
    void estimate(const float* y, size_t n, double* out) const;

    static constexpr int bins = 256;  ///< along each principal axis
    static constexpr float units = 4; ///< of a bound, in one of cost

    /// A leaf's cost counts the weight of all its points. This keeps it positive.
    static constexpr float leaf_offset = 3.5f;

    /// A score's terms cancel. Up to this size, they leave it within 0.01.
    static constexpr float largest_cost = 2e4f;

    // The vector code reads these.
    const mixture& model;
    size_t padded_leaves;
    std::vector<float> first_bins,
        bin_rates; ///< (dim): from a turned coordinate to its bin
    /// (dim, bins, padded_leaves). Summed over the axes, at most a leaf's least cost.
    std::vector<uint8_t> bounds;
    /// (leaves, dim + 2, leaf_size). A point's score, the logarithm to base 2 of its
    /// weight, is linear in the centred query but for a term that all points share. These
    /// are its slopes, its constant, and the point's level.
    aligned_floats scores;

private:
    void tabulate_bounds();
    void tabulate_scores();

    double d_reach = 0; ///< the largest squared distance of a point from the centre
    float d_precision = 0;
};

} // namespace semac::kernel
