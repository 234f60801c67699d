// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/design/codebook.h"
#include "kernel/design/learner.h"
#include "kernel/decode/network.h"
#include "kernel/support/random.h"

namespace semac::kernel::learned {

/// The kinds of a model's rounds.
struct round_kinds {
    std::vector<int> turn{ 0 };     ///< those of the first rounds, which then repeat
    std::vector<double> cares{ 1 }; ///< how much each kind counts; they add up to 1
};

/// What sigma is trained for.
struct sigma_aims {
    /// Kinds may arrive alike. At 0 they all count the same, and at 1 each counts by the
    /// inverse of its error, as for the estimator.
    double focus = 0.5;
    double blunders = 0.002; ///< their share of each kind's rounds
};

/// A codebook and its network, descending together. The loss is a weighted mean of each
/// kind's NMSE in dB, so a hard kind does not take over from an easy one.
class training
{
public:
    /// The model holds sampled rounds, with values in shares of f's range. It designs
    /// for `noise_vars`.
    training(const design_start& start,
             const named_arrays& arrays,
             std::vector<double> noise_vars,
             round_kinds kinds = {});
    training(const training&) = delete;

    /// Steps of `blocks` blocks each. Returns the loss met at the design's noise.
    double run(int steps, int blocks, double rate, double codebook_rate);

    /// Train the variance head alone. `box`, (2, seen), bounds what the network sees.
    void run_variance_head(int steps,
                           int blocks,
                           double rate,
                           const std::vector<double>& box,
                           sigma_aims aims);

    /// Last of all: as far as is needed for blunders to be rare in every kind.
    void widen_sigma(int blocks, sigma_aims aims);

    const std::vector<double>& x() const { return d_codebook.x(); }
    const network& decoder() const { return d_network; }

private:
    /// Each block has one noise: one to design for, or any within a band of the range.
    static constexpr int bands = 6;

    /// Of squared errors, by noise and by kind.
    struct tally {
        double sum = 0, count = 0;
        double mean() const { return sum / (count + 1e-300); }
    };
    using tallies = std::vector<std::vector<tally>>;

    int kind_of(int i) const { return d_kinds.turn[d_chosen[i] % d_kinds.turn.size()]; }
    std::vector<double> eased(const std::vector<tally>& errors) const;
    void prepare_draws();
    const float* draws(int count);
    void draw_block(bool anywhere);
    void arrive(int i, float noise_var);
    void learn_block(bool moves, tallies& met);
    void add_codebook_gradient(int i);
    void make_strange(int i, const std::vector<double>& box);
    std::pair<double, bool> surprise_at(int i);
    void learn_variance_block(const std::vector<double>& box, sigma_aims aims);

    const std::shared_ptr<const class_model> d_rounds;
    const int d_dim;
    const std::vector<double> d_noise_vars;
    const round_kinds d_kinds;
    std::vector<double> d_weights; ///< of a round of each kind: its care, over its share
    const std::array<double, 3> d_csi;
    moving_codebook d_codebook;
    network d_network;
    learner d_estimator, d_variance_head;
    random_stream d_random;
    std::vector<float> d_draws; ///< noise to reuse: a fresh draw costs as much as a layer
    std::vector<float> d_symbols; ///< (codewords, seen): X, or without phase, its powers
    std::vector<float> d_symbol_gradient;
    tallies d_recent; ///< at each design noise, then in each band
    std::array<std::vector<double>, 2>
        d_prices; ///< of each kind's blunder: in the bands, and at the design's noise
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
