// SPDX-License-Identifier: GPL-3.0-or-later
// One node's gain on each carrier and in each symbol of a frame, as its pilots show it.
#pragma once

#include "layout.h"

#include <vector>

namespace semac::kernel::link {

/// Polynomials across the carriers, orthonormal under some weights.
class carrier_basis
{
public:
    /// `weights` is one over the variance of a block's gain, and 0 on an unused carrier.
    explicit carrier_basis(const powers& weights);

    cdouble mean(const spectrum& x) const;

    /// What of x, less its mean, stands out of a noise of variance `share` / weight.
    spectrum denoised(spectrum x, double share) const;

    double total = 0; ///< of the weights

private:
    powers d_weights;
    std::vector<powers> d_polynomials; ///< from the first order on
};

/// The gain should be 1, so each part of it is believed only as far as it stands out of
/// the noise. On a still channel, the pilots' own noise then stays out of the data.
class gain_field
{
public:
    gain_field(const layout& frame,
               const spectrum (&blocks)[2],
               const carrier_basis& basis);

    /// `symbol` counts from the first of data.
    cfloat at(int symbol, int c) const
    {
        return flat[symbol] * (d_shape[c] + d_along[symbol] * d_change[c]);
    }

    /// Add whole turns of phase between the blocks, which those cannot show.
    void add_turns(int turns);

    /// Follow the gain's wander between the blocks, as a random walk of the likeliest
    /// speed. `errors` are relative to at(), one for each symbol, with one over their
    /// variances in `weights`. Returns the degrees of freedom that it spent.
    double follow(const std::vector<cdouble>& errors, const std::vector<double>& weights);

    cdouble means[2];         ///< at the blocks, as measured
    double turned;            ///< radians between the blocks
    std::vector<cfloat> flat; ///< the factor that all carriers share, in each symbol

private:
    std::array<cfloat, carriers> d_shape, d_change;
    std::vector<float> d_along;
    int d_nodes;
};

} // namespace semac::kernel::link
