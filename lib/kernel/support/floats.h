// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <hwy/aligned_allocator.h>
#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>
#include <vector>

namespace semac::kernel {

using cfloat = std::complex<float>;

constexpr float infinity = std::numeric_limits<float>::infinity();

/// Floats that start on a cache line.
class aligned_floats
{
public:
    aligned_floats() = default;
    aligned_floats(size_t n, float fill) : d_data(hwy::AllocateAligned<float>(n + 1))
    {
        if (!d_data)
            throw std::bad_alloc();
        std::fill_n(d_data.get(), n, fill);
    }
    float* at(size_t i) { return d_data.get() + i; }
    const float* at(size_t i) const { return d_data.get() + i; }
    float& operator[](size_t i) { return *at(i); }
    float operator[](size_t i) const { return *at(i); }

private:
    hwy::AlignedFreeUniquePtr<float[]> d_data;
};

inline const float* reals(const cfloat* x) { return reinterpret_cast<const float*>(x); }

inline bool all_finite(const float* x, size_t n)
{
    bool finite = true;
    for (size_t i = 0; i < n; i++)
        finite &= std::isfinite(x[i]);
    return finite;
}

} // namespace semac::kernel
