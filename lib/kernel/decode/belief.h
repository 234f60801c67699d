// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace semac::kernel {

/// What one round's posterior says of the function's value.
struct belief {
    double mean, variance;
    double misfit = 0; ///< the squared distance to the likeliest point, over the noise
};

/// Where those of some rounds go. What is null is not wanted.
struct beliefs {
    double *means = nullptr, *variances = nullptr, *misfits = nullptr;

    beliefs from(size_t first) const
    {
        auto moved = [&](double* all) { return all ? all + first : nullptr; };
        return { moved(means), moved(variances), moved(misfits) };
    }

    void set(size_t i, const belief& found) const
    {
        if (means)
            means[i] = found.mean;
        if (variances)
            variances[i] = found.variance;
        if (misfits)
            misfits[i] = found.misfit;
    }
};

} // namespace semac::kernel
