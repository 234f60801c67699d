// SPDX-License-Identifier: GPL-3.0-or-later
#include "class_model.h"

#include <cmath>

namespace semac::kernel {

void limit_power(const class_model& model, double* x, int dim)
{
    for (int first = 0; first < model.codewords; first += model.levels)
        for (int j = 0; j < dim; j += 2) {
            double power = 0;
            for (int q = first; q < first + model.levels; q++)
                power += x[q * dim + j] * x[q * dim + j] +
                         x[q * dim + j + 1] * x[q * dim + j + 1];
            if (power <= 1)
                continue;
            const double scale = 1 / std::sqrt(power);
            for (int q = first; q < first + model.levels; q++) {
                x[q * dim + j] *= scale;
                x[q * dim + j + 1] *= scale;
            }
        }
}

} // namespace semac::kernel
