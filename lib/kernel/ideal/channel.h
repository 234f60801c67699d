// SPDX-License-Identifier: GPL-3.0-or-later
// The ideal channel, for the block `channel` and for the engine on arrays.
#pragma once

#include "kernel/support/fading.h"

#include <algorithm>

namespace semac::kernel::ideal {

/// Gains and noise. They depend on the seed and on a symbol's number alone, so a stream
/// gets the same however it is cut into pieces.
class channel
{
public:
    /// coherence: the rounds for which a gain holds.
    channel(int slots, bool rayleigh, int coherence, uint64_t seed)
        : fading(slots, coherence, seed), d_rayleigh(rayleigh), d_seed(seed)
    {
    }

    /// The noise of symbols first, first + 1, ...
    void noise(float sigma, uint64_t first, size_t n, std::complex<float>* out) const
    {
        random_stream random(d_seed, 0);
        random.seek(first);
        for (size_t i = 0; i < n; i++)
            out[i] = sigma * random.gaussian();
    }

    /// A node's h for those symbols.
    void gains(int node, uint64_t first, size_t n, std::complex<float>* h) const
    {
        if (d_rayleigh)
            fading.fill(node, first, n, h);
        else
            std::fill_n(h, n, 1);
    }

    const rayleigh_fading fading;

private:
    const bool d_rayleigh;
    const uint64_t d_seed;
};

/// Add one node's symbols to the sum, as they arrive through h.
inline void superpose(const std::complex<float>* h,
                      const std::complex<float>* symbols,
                      size_t n,
                      std::complex<float>* sum)
{
    for (size_t i = 0; i < n; i++)
        sum[i] += h[i] * symbols[i];
}

} // namespace semac::kernel::ideal
