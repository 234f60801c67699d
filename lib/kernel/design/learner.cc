// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/design/learner.h"
#include "kernel/support/axes.h"

namespace semac::kernel::learned {
namespace {

constexpr float momentum_share = 0.05f, energy_share = 0.01f;
constexpr int steps_between_scatters = 4, steps_between_axes = 64;
constexpr float scatter_kept = 0.85f; // at each renewal of the axes
constexpr float longest_gradient = 3; // times the recent ones: errors have heavy tails

using eigen_view =
    Eigen::Map<Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;

eigen_view view(matrix& m) { return { m[0], m.rows, m.columns }; }

} // namespace

learner::side::side(int size)
    : scatter(size, size), axes(size, size), axes_transposed(size, size)
{
    view(axes).setIdentity();
    view(axes_transposed).setIdentity();
}

void learner::side::find_axes()
{
    // Sorted by size, so each keeps about the energy that its place has gathered.
    const principal_axes own(view(scatter).cast<double>());
    if (own.found)
        view(axes) =
            (own.vectors.array().abs() > 1e-12).select(own.vectors, 0).cast<float>();
    transpose(axes, axes_transposed);
    // Without the floor, an unused entry would decay into the slow, denormal floats.
    view(scatter) = view(scatter).array() * scatter_kept + 1e-25f;
}

learner::layer::layer(int rows, int columns)
    : inputs(rows), outputs(columns), gradient(rows, columns), transposed(columns, rows),
      scratch(rows, columns), momentum(rows, columns), energy(rows, columns)
{
}

void learner::layer::turn(const matrix& left,
                          const matrix& in,
                          const matrix& right,
                          matrix& out)
{
    multiply(left, in, scratch);
    multiply(scratch, right, out);
}

void learner::layer::renew_axes()
{
    turn(inputs.axes, momentum, outputs.axes_transposed, momentum);
    inputs.find_axes();
    outputs.find_axes();
    turn(inputs.axes_transposed, momentum, outputs.axes, momentum);
}

learner::learner(perceptron& net) : rounds(net, true), d_net(net)
{
    for (const matrix& weights : net.layers)
        transpose(weights,
                  d_layers.emplace_back(weights.rows, weights.columns).transposed);
    for (int size : net.sizes)
        d_gradients.emplace_back(block, size);
}

void learner::backward(bool to_input)
{
    for (size_t n = d_layers.size(); n-- > 0;) {
        add_cross(rounds.values[n], d_gradients[n + 1], d_layers[n].gradient);
        if (n > 0 || to_input)
            multiply(d_gradients[n + 1],
                     d_layers[n].transposed,
                     d_gradients[n],
                     d_net.sizes[n + 1]);
        if (n > 0)
            view(d_gradients[n]).array() *= view(rounds.slopes[n]).array();
    }
}

void learner::step(double rate)
{
    const bool renews =
        d_steps % (d_steps < steps_between_axes ? 8 : steps_between_axes) == 0;
    const bool gathers = d_steps++ % steps_between_scatters == 0;
    const auto size = float(rate * std::sqrt(1 - std::pow(1 - energy_share, d_steps)) /
                            (1 - std::pow(1 - momentum_share, d_steps)));
    for (size_t n = 0; n < d_layers.size(); n++) {
        layer& own = d_layers[n];
        auto gradient = view(own.gradient).array();
        auto momentum = view(own.momentum).array(), energy = view(own.energy).array();
        const float length = std::sqrt(gradient.square().sum() / (energy.sum() + 1e-30f));
        if (d_steps > 100 && length > longest_gradient)
            gradient *= longest_gradient / length;
        if (gathers) {
            transpose(own.gradient, own.transposed);
            add_cross(own.transposed, own.transposed, own.inputs.scatter);
            add_cross(own.gradient, own.gradient, own.outputs.scatter);
        }
        if (renews)
            own.renew_axes();
        own.turn(
            own.inputs.axes_transposed, own.gradient, own.outputs.axes, own.gradient);
        momentum += momentum_share * (gradient - momentum) + 1e-25f;
        energy += energy_share * (gradient.square() - energy) + 1e-25f;
        // New axes can bring momentum to where there has been no energy.
        energy = energy.max(momentum.square());
        gradient = size * momentum / (energy.sqrt() + 1e-7f);
        own.turn(
            own.inputs.axes, own.gradient, own.outputs.axes_transposed, own.gradient);
        view(d_net.layers[n]).array() -= gradient;
        transpose(d_net.layers[n], own.transposed);
        own.gradient.clear();
    }
}

} // namespace semac::kernel::learned
