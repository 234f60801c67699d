// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/design/class_model.h"

namespace semac::kernel {

/// One iteration of Algorithm 1 of Yan, Razavikia and Fischione, on x: (codewords, dim).
///
/// It linearises the hinge loss of |v_i - v_j|^2 >= epsilon |f_i - f_j| at the current x,
/// then takes `steps` projected subgradient steps of 0.5 / sqrt(t + 1), each on one pair
/// of classes drawn uniformly.
void sca_ssd(const class_model& model,
             double epsilon,
             int steps,
             uint64_t seed,
             double* x,
             int dim);

} // namespace semac::kernel
