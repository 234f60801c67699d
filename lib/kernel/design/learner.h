// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/decode/perceptron.h"

namespace semac::kernel::learned {

/// Trains a perceptron by SOAP (Vyas et al., arXiv:2409.11321): Adam, in the principal
/// axes of each layer's recent gradients.
class learner
{
public:
    explicit learner(perceptron& net);

    /// Add a block's gradient to the next step's, once the caller has filled
    /// output_gradient(). With `to_input`, it also fills input_gradient().
    void backward(bool to_input);

    void step(double rate);

    matrix& output_gradient() { return d_gradients.back(); }
    const matrix& input_gradient() const { return d_gradients.front(); }

    perceptron::pass rounds;

private:
    /// The axes on one side of a layer: of its inputs, or of its outputs.
    struct side {
        explicit side(int size);
        void find_axes();

        matrix scatter, axes, axes_transposed;
    };

    struct layer {
        layer(int rows, int columns);
        /// out = left in right; `in` may be `out`.
        void turn(const matrix& left, const matrix& in, const matrix& right, matrix& out);
        void renew_axes();

        side inputs, outputs;
        matrix gradient, transposed, scratch;
        matrix momentum, energy; ///< in the axes
    };

    perceptron& d_net;
    std::vector<layer> d_layers;
    std::vector<matrix> d_gradients; ///< of the loss, by each of the pass's values
    int d_steps = 0;
};

} // namespace semac::kernel::learned
