// SPDX-License-Identifier: GPL-3.0-or-later
// One direction of a simulated radio: its rate, its tuning and its gain.
//
// The steps of the synthesisers and of the DSP follow ad9361_device.cpp and
// dsp_core_utils.cpp in UHD.
#pragma once

#include "air.h"

#include <algorithm>
#include <vector>

constexpr double carrier = 2.45e9; ///< the middle of the air's band
constexpr size_t packet = 2044;    ///< samples

/// The second and the third have a UBX. The last has no DSP, and tunes and counts
/// exactly.
enum class family { b2xx, n2x0, x3x0, plain };

struct front_end {
    family kind;
    bool transmit;
    double error = 0; ///< of its oscillator
    bool b2xx = kind == family::b2xx;
    double rate = 1e6, clock_rate = kind == family::x3x0 ? 200e6 : 100e6;
    double lo = carrier, dsp = 0, gain = 0;
    size_t channels = 0;    ///< of its stream
    double fixed_clock = 0; ///< or a B2xx chooses its own

    double bandwidth() const { return b2xx ? 56e6 : 40e6; }
    double most_gain() const { return !b2xx ? 31.5 : transmit ? 89.75 : 76; }

    /// 1 at the gains that docs/radios.md suggests.
    double amplitude() const
    {
        const double suits = b2xx ? (transmit ? 70 : 40) : (transmit ? 10 : 15);
        return std::pow(10, (gain - suits) / 20);
    }

    void set_rate(double asked)
    {
        if (b2xx) {
            const double most = channels > 1 ? 30.72e6 : 61.44e6;
            const double clock =
                fixed_clock ? fixed_clock
                            : asked * std::exp2(std::floor(std::log2(most / asked)));
            const double steps = clock * (clock >= 41e6 ? 24 : 32) / 40e6 * 2088960;
            clock_rate = clock * std::round(steps) / steps;
        }
        rate =
            kind == family::plain ? asked : clock_rate / std::round(clock_rate / asked);
    }

    void set_lo(double asked)
    {
        const double step =
            b2xx ? 80e6 / 8388593 / std::exp2(std::ceil(std::log2(6e9 / asked)))
                 : 50e6 / 4095 / std::exp2(std::ceil(std::log2(3e9 / asked)));
        lo = kind == family::plain
                 ? asked
                 : step * (b2xx ? std::floor(asked / step) : std::round(asked / step));
    }

    void set_dsp(double asked)
    {
        const double step = clock_rate / std::exp2(kind == family::x3x0 ? 24 : 32);
        dsp =
            step * std::round(std::clamp(asked, -clock_rate / 2, clock_rate / 2) / step);
    }

    /// Mix and amplify a packet that starts at `seconds`. The synthesiser has run all
    /// along, but the DSP restarts with each stream, which has had `streamed` samples.
    void mix(cfloat* samples, size_t count, double seconds, int64_t streamed, cfloat path)
    {
        const double shift = transmit ? dsp : -dsp,
                     sign = transmit ? 2 * M_PI : -2 * M_PI;
        const double offset = lo * (1 + error) - carrier;
        const double step = (offset + shift) / rate;
        if (step != d_step || d_ramp.empty()) {
            d_step = step, d_ramp.clear();
            for (size_t i = 0; i < 2 * packet; i++) // a filter stops what would alias
                d_ramp.emplace_back(
                    std::polar(1.0 * (std::fabs(step) < 0.5), sign * step * i));
        }
        const double cycles = offset * seconds + shift / rate * streamed;
        const cfloat first =
            path * cfloat(std::polar(amplitude(), sign * std::remainder(cycles, 1)));
        for (size_t i = 0; i < count; i++)
            samples[i] *= first * d_ramp[i];
    }

    double d_step = 0;
    std::vector<cfloat> d_ramp{};
};
