// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/design/codebook.h"
#include "kernel/decode/mixture.h"
#include "kernel/support/random.h"

namespace semac::kernel {

/// Stochastic descent of the logarithm of the NMSE under the posterior mean.
///
/// That decoder is optimal, so it can be held fixed while differentiating. Each noisy
/// sample then gives a gradient for every class that could have caused it.
class descent
{
public:
    /// proposal: (classes), how often to draw each class.
    descent(const design_start& start, const std::vector<double>& proposal);

    /// Step until `work` is spent: about a second for each unit, but counted, not timed.
    /// Each step sees at most `classes` classes. Returns the NMSE met on the way, in dB.
    double run(const std::vector<double>& noise_vars,
               double rate,
               double work,
               size_t samples,
               size_t classes);

    const std::vector<double>& x() const { return d_codebook.x(); }

private:
    void choose_classes(size_t most);
    void place_classes();
    double add_gradient(mixture& receiver, double noise_var, size_t samples);
    void draw_samples(double noise_var, size_t samples);
    bool shaped() const { return d_csi[1] + d_csi[2] > 0; }

    const std::shared_ptr<const class_model> d_model;
    const std::array<double, 3> d_csi;
    const int d_dim;
    random_stream d_random;
    moving_codebook d_codebook;
    std::vector<double> d_gradient;
    std::vector<double> d_proposal, d_edges;
    std::vector<double> d_blame;  ///< each class's recent share of the error
    std::vector<double> d_recent; ///< the recent NMSE at each noise variance
    size_t d_which = 0;           ///< the noise variance in hand
    double d_extra_noise_db = 0;  ///< added where errors are too rare to learn from
    double d_work = 0;
    int d_steps = 0;

    // The classes and the samples of one step.
    std::vector<size_t> d_chosen;
    std::vector<int32_t> d_order; ///< of their last tree, while that still suits them
    weighted_points d_classes;
    std::vector<double> d_shares, d_moments;
    std::vector<float> d_y, d_y_weights;
};

} // namespace semac::kernel
