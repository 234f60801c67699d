// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "class_model.h"

namespace semac::kernel {

/// Algorithm 1 of Yan, Razavikia and Fischione, from and into x: (codewords, dim).
///
/// Each of `iterations` linearises the hinge loss of |v_i - v_j|^2 >= epsilon |f_i - f_j|
/// at the current x, then takes `steps` projected subgradient steps of 0.5 / sqrt(t + 1),
/// each on one pair of classes drawn uniformly.
void sca_ssd(const class_model& model,
             double epsilon,
             int iterations,
             int steps,
             uint64_t seed,
             double* x,
             int dim);

} // namespace semac::kernel
