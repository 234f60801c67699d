// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <complex>
#include <cstdint>

namespace semac::kernel {

/// SplitMix64. The standard distributions differ between C++ libraries and cannot seek;
/// here a draw depends on the seed, the stream and its position alone.
class random_stream
{
public:
    random_stream(uint64_t seed, uint64_t stream)
        : d_origin(mix(mix(seed + golden) ^ (stream * golden + 1)))
    {
    }

    void seek(uint64_t position) { d_position = position; }
    uint64_t bits() { return mix(d_origin + golden * d_position++); }

    /// In [0, 1).
    double uniform() { return double(bits() >> 11) * 0x1p-53; }

    /// In [0, n).
    uint32_t below(uint32_t n) { return uint32_t(((bits() >> 32) * n) >> 32); }

    /// Circular Gaussian of variance 1, from one position of the stream.
    std::complex<float> gaussian()
    {
        const uint64_t word = bits();
        const float tail = (float(int64_t(word >> 24)) + 0.5f) * 0x1p-40f;
        const float turn = float(int32_t(word & 0xffffff)) * 0x1p-24f;
        return std::polar(std::sqrt(std::fabs(std::log(tail))), 6.28318530718f * turn);
    }

    static constexpr uint64_t golden = 0x9e3779b97f4a7c15;

    static uint64_t mix(uint64_t z)
    {
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
        z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
        return z ^ (z >> 31);
    }

private:
    uint64_t d_origin;
    uint64_t d_position = 0;
};

} // namespace semac::kernel
