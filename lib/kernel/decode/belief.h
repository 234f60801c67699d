// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace semac::kernel {

/// The arrays of a decoder that lists no points, by the names in a table's file.
using named_arrays = std::map<std::string, std::vector<double>>;

/// Gives f of n histograms, (n, levels). Several threads may call it at once.
using function_of_counts = std::function<void(const int32_t*, size_t n, double* values)>;

/// What one round's posterior says of the function's value.
struct belief {
    double mean, variance;
    double misfit = 0; ///< the squared distance to the likeliest point, over the noise
};

/// Where those of some rounds go. What is null is not wanted.
struct beliefs {
    double *means = nullptr, *variances = nullptr, *misfits = nullptr;
    float* counts = nullptr; ///< (n, levels): the likeliest, if the table is a histogram
    size_t levels = 0;

    beliefs from(size_t first) const
    {
        auto moved = [&](double* all) { return all ? all + first : nullptr; };
        float* own = counts ? counts + first * levels : nullptr;
        return { moved(means), moved(variances), moved(misfits), own, levels };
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
