// SPDX-License-Identifier: GPL-3.0-or-later
// The learned decoder. docs/table-format.md defines its arithmetic.
#pragma once

#include "kernel/decode/belief.h"
#include "kernel/decode/perceptron.h"

namespace semac::kernel::learned {

/// f, as a function of one or two sums that can be read off the received point.
class lookup_table
{
public:
    /// Without its arrays, it is 0 everywhere.
    lookup_table(const named_arrays& arrays, int dim);

    float at(const float* y) const;

private:
    const std::vector<double> d_axes; ///< (sums, dim + 1): y and 1 to a place from 0 to 1
    const std::vector<double> d_grid; ///< (side) or (side, side)
    const int d_dim, d_sums, d_side;
};

/// Two perceptrons: one estimates f, and the other tells how far to trust that.
///
/// They see a round as `seen` numbers: its coordinates, or without phase, its magnitudes.
/// Values are in shares of f's range.
class network
{
public:
    network(int slots, const named_arrays& arrays);

    /// y: (n, 2 slots). noise_vars: (n), or null for `noise_var`. A round that is not
    /// finite, or that no input could cause, gives NaN.
    void describe(const float* y,
                  const float* noise_vars,
                  float noise_var,
                  size_t n,
                  beliefs out) const;

    /// A block of rounds, on its way to the perceptrons.
    struct sight {
        explicit sight(int seen) : numbers(block * seen, 0), compressed(block * seen, 0)
        {
        }

        aligned_floats numbers, compressed; ///< (block, seen)
        float levels[block] = {};           ///< of the noise: see level_of()
        float guesses[block] = {};          ///< the lookup table's
        float inverses[block] = {};         ///< of what the numbers were divided by
    };

    /// The noise, from -1 at the least that it was trained for to 1 at the most.
    float level_of(float noise_var) const;

    /// From the numbers and levels, through the first perceptron.
    void estimate(sight& rounds, perceptron::pass& pass) const;
    float estimated(const sight& rounds, perceptron::pass& pass, int i) const
    {
        return rounds.guesses[i] + offset + gain * pass.output()[i][0];
    }

    /// Then through the second. Its outputs are the logarithms of the variance, and of
    /// the odds that the round is of no kind that it was trained on.
    void judge(perceptron::pass& estimated, perceptron::pass& pass) const;

    const int slots;
    const bool noncoherent;
    /// Whether a round's numbers are divided by their own rms, and not by `scale`. They
    /// then hardly depend on how many nodes sent. The compressed ones keep the size.
    const bool normalises;
    const int seen;
    const double lowest, span;           ///< of f
    const float least_noise, most_noise; ///< variances
    const float scale, knee;             ///< of the numbers, and of their compression
    const float offset, gain;            ///< of the first perceptron's output
    perceptron estimator, variance_head;

    /// The rms of a compressed number is about 1 after this.
    static constexpr float compressed_gain = 0.4f;

    /// In squared ranges of f: a round with more variance is undecided.
    static constexpr double undecided_variance = 0.125;

    /// Strange rounds weigh as much as real ones in training. In use they are rare.
    static constexpr float strange_log_odds = -8;

private:
    belief believed(double mean, const float* verdict, bool strange) const;
    bool take(const float* y, float* numbers) const;

    const lookup_table d_lookup;
    matrix d_polytope; ///< (seen + 1, faces): from the numbers and 1, to how far outside
};

} // namespace semac::kernel::learned
