// SPDX-License-Identifier: GPL-3.0-or-later
// The Wiener filter for white phase noise, for a few OFDM symbols side by side in the
// lanes of a vector.
#pragma once

#include "kernel/link/frame/layout.h"

namespace semac::kernel::link {

/// A small angle a turns a sample x into x + a (j x). So what the empty carriers and the
/// pilots show is linear in a symbol's angles. Units are those in which a pilot has 1.
class jitter_filter
{
public:
    static constexpr int lanes = 8;
    static constexpr int watched = guards + scattered; ///< bins of each symbol

    /// A bin whose true content is known.
    struct witness {
        int bin;
        cfloat error; ///< what it has beyond that content
        float spur;   ///< the variance of any noise that this bin alone has
    };

    /// `row` holds a symbol's bins, and is multiplied by `scale`.
    void load(int lane,
              const cfloat* row,
              float scale,
              const std::array<witness, watched>& witnesses);

    /// Call it once every lane is loaded.
    void prepare();

    /// Take the angles and the other noise to have these variances.
    void assume(float jitter, float other);

    /// Of one symbol's errors, under the latest assumption.
    double log_likelihood(int lane) const;

    /// Estimate what the jitter added to each bin. It is then read by added().
    void estimate();
    cfloat added(int lane, int bin) const { return d_added.at(lane, frequency_of(bin)); }

private:
    typedef float floats __attribute__((vector_size(lanes * sizeof(float)), aligned(4)));
    static constexpr int seen = 2 * watched; ///< real numbers

    /// One complex number for each sample, or each frequency.
    struct signal {
        floats real[fft_size], imag[fft_size];

        cfloat at(int lane, int i) const { return { real[i][lane], imag[i][lane] }; }
        void set(int lane, int i, cfloat x)
        {
            real[i][lane] = x.real(), imag[i][lane] = x.imag();
        }
        void to_frequencies() { transform(real, imag); }
        void to_samples() { transform(imag, real); }
    };

    /// The unitary DFT, in place. No library's works across the lanes of a vector.
    static void transform(floats* real, floats* imag);

    /// Finish row k of the factor. Only rounding could take its pivot below `least`.
    void normalise(int k, float least);

    /// A bin's place in the DFT.
    static int frequency_of(int bin)
    {
        const int number = bin < carriers ? carrier_number(bin) : bin - carriers / 2 + 1;
        return number & (fft_size - 1);
    }

    signal d_received = {};
    signal d_turned; ///< what a radian adds to each sample
    signal d_added;
    int d_frequencies[lanes][watched];
    floats d_errors[seen], d_spurs[seen];
    floats d_products[seen][seen]; ///< the errors' covariance for a jitter of 1
    floats d_factor[seen][seen];   ///< Cholesky's upper one, its diagonal inverted
    floats d_whitened[seen];       ///< the errors, divided by that factor
    float d_jitter = 0;
};

} // namespace semac::kernel::link
