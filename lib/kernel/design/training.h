// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/design/codebook.h"
#include "kernel/design/learner.h"
#include "kernel/decode/network.h"
#include "kernel/support/random.h"

namespace semac::kernel::learned {

/// A codebook and its network, descending the logarithm of the NMSE together.
class training
{
public:
    /// The model holds sampled rounds in random order, with values in shares of f's
    /// range; a weight says how much a round's error counts. It designs for `noise_vars`.
    training(const design_start& start,
             const named_arrays& arrays,
             std::vector<double> noise_vars);
    training(const training&) = delete;

    /// Steps of `blocks` blocks each. Returns the NMSE met at the design's noise, in dB.
    double run(int steps, int blocks, double rate, double codebook_rate);

    /// Train the variance head alone. `box`, (2, seen), bounds what the network sees.
    void
    run_variance_head(int steps, int blocks, double rate, const std::vector<double>& box);

    const std::vector<double>& x() const { return d_codebook.x(); }
    const network& decoder() const { return d_network; }

private:
    /// Each block has one noise: one to design for, or any within a band of the range.
    static constexpr int bands = 6;

    void prepare_draws();
    const float* draws(int count);
    void draw_block(bool anywhere);
    void arrive(int i, float noise_var);
    double learn_block(bool moves);
    void add_codebook_gradient(int i);
    void make_strange(int i, const std::vector<double>& box);
    void learn_variance_block(const std::vector<double>& box);

    const std::shared_ptr<const class_model> d_rounds;
    const int d_dim;
    const std::vector<double> d_noise_vars;
    const std::array<double, 3> d_csi;
    moving_codebook d_codebook;
    network d_network;
    learner d_estimator, d_variance_head;
    random_stream d_random;
    std::vector<float> d_draws; ///< noise to reuse: a fresh draw costs as much as a layer
    std::vector<float> d_symbols; ///< (codewords, seen): X, or without phase, its powers
    std::vector<float> d_symbol_gradient;
    std::vector<double> d_recent; ///< the NMSE at each design noise, then in each band
    size_t d_next = 0, d_blocks = 0;

    // The block in hand.
    network::sight d_sight;
    size_t d_chosen[block];
    size_t d_band = 0;            ///< its place in d_recent
    std::vector<float> d_powers;  ///< (block, seen): without phase, the mean energies
    std::vector<float> d_factors; ///< with a CSI error: each entry's sum of factors
    size_t d_first_factor[block];
};

} // namespace semac::kernel::learned
