// SPDX-License-Identifier: GPL-3.0-or-later
// The phases by which a node turns the symbols of a non-coherent table.
#pragma once

#include "kernel/support/random.h"

#include <array>

namespace semac::kernel::ideal {

/// Without them, the same nodes would always cancel in a channel that stands still.
///
/// The sequence is that of GNU Radio's uniform noise source with the seed 1 + node, and
/// seeded runs depend on it. The generator is Blackman and Vigna's xoroshiro128+.
class random_phases
{
public:
    explicit random_phases(int node)
    {
        const uint64_t weyl = 1 + uint64_t(node) + random_stream::golden;
        d_state = { weyl, random_stream::mix(weyl) };
        jump();
    }

    /// Turn each of the next n symbols.
    void turn(std::complex<float>* symbols, size_t n)
    {
        for (size_t i = 0; i < n; i++) {
            const float uniform = std::fmin(float(bits()) * 0x1p-64f, 1 - 0x1p-24f);
            symbols[i] *= std::polar(1.0f, 3.14159265359f * (2 * uniform - 1));
        }
    }

private:
    static uint64_t rotated(uint64_t word, int by)
    {
        return word << by | word >> (64 - by);
    }

    uint64_t bits()
    {
        const auto [a, b] = d_state;
        const uint64_t mixed = a ^ b;
        d_state = { rotated(a, 55) ^ mixed ^ mixed << 14, rotated(mixed, 36) };
        return a + b;
    }

    /// Advance by 2^64 draws. The words hold the coefficients of the jump polynomial.
    void jump()
    {
        std::array<uint64_t, 2> ahead{};
        for (uint64_t word : { 0xbeac0467eba5facb, 0xd86b048b86aa9922 })
            for (int power = 0; power < 64; power++, bits())
                if (word >> power & 1)
                    ahead = { ahead[0] ^ d_state[0], ahead[1] ^ d_state[1] };
        d_state = ahead;
    }

    std::array<uint64_t, 2> d_state;
};

} // namespace semac::kernel::ideal
