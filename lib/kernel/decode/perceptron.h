// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/decode/dense.h"

namespace semac::kernel::learned {

/// The rounds that go through a perceptron at once: few enough to stay in the cache.
constexpr int block = 64;

/// A chain of matrices, with activate() between them.
class perceptron
{
public:
    /// sizes: of the input, of each hidden layer, and of the output. weights: each
    /// layer's (inputs, outputs), one after another.
    perceptron(std::vector<int> sizes, const std::vector<double>& weights);

    /// In the form that the constructor takes.
    std::vector<double> weights() const;

    /// What a block of rounds leaves behind. Each thread needs its own.
    struct pass {
        pass(const perceptron& net, bool learning);

        matrix& input() { return values.front(); }
        const matrix& last_hidden() const { return values[values.size() - 2]; }
        matrix& output() { return values.back(); }

        std::vector<matrix> values; ///< the input, and then each layer's output
        std::vector<matrix> slopes; ///< of activate(), like `values`; only if learning
    };

    void forward(pass& rounds) const;

    const std::vector<int> sizes;
    std::vector<matrix> layers;
};

} // namespace semac::kernel::learned
