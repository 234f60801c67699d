// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/design/class_model.h"

#include <array>
#include <memory>

namespace semac::kernel {

/// What the design X of a class_model must keep to.
struct codebook_rules {
    /// The mean power of a symbol is 1 / levels. That is a mean over a codebook's values
    /// unless `each_value`, and over its slots unless `each_slot`.
    bool each_value = false, each_slot = true;
    bool centre = false;   ///< each codebook's mean is zero
    bool may_save = false; ///< the power may also be less
    /// For each entry of X, or empty. Entries with one number are equal; -1 means zero.
    std::vector<int32_t> ties;
};

/// What both designers start from.
struct design_start {
    std::shared_ptr<const class_model> model;
    std::vector<double> x;
    codebook_rules rules;
    /// Of the factor that CSI errors put on a codeword: its mean, and the variances of
    /// its real and imaginary parts.
    std::array<double, 3> csi;
    uint64_t seed;

    int dim() const { return int(x.size()) / model->codewords; }
};

/// Adam along those rules, with one step size for each codeword.
class moving_codebook
{
public:
    explicit moving_codebook(const design_start& start);

    /// Step against a gradient, which it spoils.
    void move(std::vector<double>& gradient, double rate);

    const std::vector<double>& x() const { return d_x; }

private:
    /// Call visit(each, limit) for each part of X that has a limit on its squared norm.
    /// each(f) calls f(n) for the part's places n in X.
    template <class Visit>
    void each_part(Visit visit) const;
    void tie(std::vector<double>& entries) const;
    void obey();

    const int d_levels, d_dim;
    const codebook_rules d_rules;
    std::vector<double> d_x, d_momentum, d_energy;
    int d_steps = 0;
};

} // namespace semac::kernel
