// SPDX-License-Identifier: GPL-3.0-or-later
// Telling a channel's shape across the carriers from the noise of its pilots.
#pragma once

#include "kernel/link/frame/layout.h"

#include <vector>

namespace semac::kernel::link {

/// How much to keep of `count` measurements with this energy, in units of their noise.
/// Near Wiener's factor where they stand out, and 0 within two deviations of the noise.
inline double shrinkage(double energy, int count)
{
    return energy > count + 2 * std::sqrt(count) ? 1 - count / energy : 0;
}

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
    cdouble weighted_sum(const spectrum& x, const powers& factors) const;

    powers d_weights;
    std::vector<powers> d_polynomials; ///< from the first order on
};

} // namespace semac::kernel::link
