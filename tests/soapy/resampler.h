// SPDX-License-Identifier: GPL-3.0-or-later
// From the samples of a radio whose clock is off, to those of the air.
#pragma once

#include "air.h"

#include <cmath>
#include <vector>

/// Sample n of the radio falls on n / (1 + error) of the air.
class resampler
{
public:
    static constexpr int half = 24; ///< of its filter; so much it holds back

    explicit resampler(double error)
        : d_pace(1 + error), d_filters((phases + 1) * 2 * half)
    {
        for (int phase = 0; phase <= phases; phase++)
            for (int i = 0; i < 2 * half; i++) {
                const double x = i + 1 - half - double(phase) / phases;
                const double window =
                    std::cyl_bessel_i(
                        0, 5 * std::sqrt(std::max(1 - x * x / (half * half), 0.0))) /
                    std::cyl_bessel_i(0, 5);
                d_filters[phase * 2 * half + i] =
                    float(x ? window * std::sin(M_PI * x) / (M_PI * x) : 1);
            }
    }

    int64_t on_air(int64_t own) const { return int64_t(double(own) / d_pace); }
    int64_t own(int64_t air) const { return int64_t(double(air) * d_pace); }

    /// Take samples from `first` on. Gives the air's time of what it puts into `out`.
    int64_t
    run(int64_t first, const cfloat* samples, size_t count, std::vector<cfloat>& out)
    {
        if (first != d_first + int64_t(d_held.size())) { // after a gap
            d_held.assign(2 * half + 2, 0);
            d_first = first - int64_t(d_held.size()), d_next = on_air(first - half);
        }
        d_held.insert(d_held.end(), samples, samples + count);
        const int64_t start = d_next, end = on_air(first + int64_t(count) - half - 1);
        out.assign(std::max<int64_t>(end - start, 0), 0);
        for (size_t done = 0; done < out.size(); done += run_length) {
            const size_t size = std::min(run_length, out.size() - done);
            const double place = double(start + int64_t(done)) * d_pace - double(d_first);
            const auto whole = size_t(place);
            const float* taps =
                &d_filters[std::lround((place - double(whole)) * phases) * 2 * half];
            const auto* from = reinterpret_cast<const float*>(&d_held[whole + 1 - half]);
            auto* to = reinterpret_cast<float*>(&out[done]);
            for (int i = 0; i < 2 * half; i++)
                for (size_t j = 0; j < 2 * size; j++)
                    to[j] += taps[i] * from[2 * i + j];
        }
        d_next += int64_t(out.size());
        const int64_t spent = std::max<int64_t>(own(d_next) - half - 1 - d_first, 0);
        d_held.erase(d_held.begin(), d_held.begin() + spent), d_first += spent;
        return start;
    }

private:
    static constexpr int phases = 512;
    static constexpr size_t run_length = 64; // samples that share a filter

    const double d_pace;
    std::vector<float> d_filters;
    std::vector<cfloat> d_held;
    int64_t d_first = -1,
            d_next = 0; ///< the time of those, and the air's of the next output
};
