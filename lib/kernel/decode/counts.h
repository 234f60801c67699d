// SPDX-License-Identifier: GPL-3.0-or-later
// The decoder of a histogram table. docs/internals/designers.md has the method.
#pragma once

#include "kernel/decode/belief.h"

namespace semac::kernel {

/// The posterior over how many nodes sent each value, where the codewords are orthogonal.
///
/// Its prior is a Markov chain from value to value, whose states are ranges of counts.
/// A forward pass over the state and the running total is exact. A backward pass then
/// picks some dozens of histograms with unbiased weights, and f is applied to those.
class count_decoder
{
public:
    /// The arrays are `codebook` (Q, 2 slots), `senders` (the fewest and the most),
    /// `count_ranges` (S, 2) and `count_chain` (Q, S, S).
    count_decoder(int slots, const named_arrays& arrays, function_of_counts function);

    /// y: (n, 2 slots). noise_vars: (n), or null for `noise_var`. gain_vars: (n) relative
    /// variances of the gain, or null. A round that is not finite, that no input could
    /// cause, or whose noise hides dozens of nodes, gives NaN.
    void describe(const float* y,
                  const float* noise_vars,
                  float noise_var,
                  size_t n,
                  beliefs out,
                  const float* gain_vars = nullptr) const;

private:
    class round_posterior;

    double step(int value, int from, int to) const
    {
        return d_chain[(size_t(value) * d_states + from) * d_states + to];
    }

    const int d_slots;
    const std::vector<double> d_codebook, d_ranges, d_chain;
    const int d_levels, d_states;
    int d_fewest, d_most;
    const function_of_counts d_function;
};

} // namespace semac::kernel
