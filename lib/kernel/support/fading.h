// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/random.h"

#include <stdexcept>

namespace semac::kernel {

/// Rayleigh block fading: an independent CN(0, 1) for each block, node and slot.
class rayleigh_fading
{
public:
    /// coherence: the rounds in a block.
    rayleigh_fading(int slots, int coherence, uint64_t seed)
        : slots(slots), coherence(coherence), d_seed(seed)
    {
        if (slots < 1 || coherence < 1)
            throw std::invalid_argument("slots and coherence must be at least 1");
    }

    /// A node's coefficients for symbols first, first + 1, ...
    void fill(int node, uint64_t first, size_t n, std::complex<float>* h) const
    {
        random_stream random(d_seed, 1 + uint64_t(node));
        for (size_t i = 0; i < n; i++) {
            if (i >= size_t(slots) && (first + i) % block_length() >= uint64_t(slots)) {
                h[i] = h[i - slots];
                continue;
            }
            random.seek((first + i) / block_length() * slots + (first + i) % slots);
            h[i] = random.gaussian();
        }
    }

    uint64_t block_length() const { return uint64_t(slots) * coherence; }

    const int slots;
    const int coherence;

private:
    const uint64_t d_seed;
};

} // namespace semac::kernel
