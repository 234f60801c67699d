// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/decode/perceptron.h"

#include <stdexcept>

namespace semac::kernel::learned {

perceptron::perceptron(std::vector<int> given, const std::vector<double>& weights)
    : sizes(std::move(given))
{
    size_t count = 0;
    bool regular = sizes.size() >= 3;
    for (size_t n = 1; regular && n < sizes.size(); n++) {
        regular = sizes[n] > 0 && (n + 1 == sizes.size() || sizes[n] % matrix::tile == 0);
        count += size_t(sizes[n - 1]) * sizes[n];
    }
    if (!regular || count != weights.size())
        throw std::invalid_argument("a network's weights do not fit its layers");
    const double* next = weights.data();
    for (size_t n = 1; n < sizes.size(); n++) {
        matrix& layer = layers.emplace_back(sizes[n - 1], sizes[n]);
        for (int i = 0; i < sizes[n - 1]; i++, next += sizes[n])
            std::copy_n(next, sizes[n], layer[i]);
    }
}

std::vector<double> perceptron::weights() const
{
    std::vector<double> all;
    for (size_t n = 0; n < layers.size(); n++)
        for (int i = 0; i < sizes[n]; i++)
            all.insert(all.end(), layers[n][i], layers[n][i] + sizes[n + 1]);
    return all;
}

perceptron::pass::pass(const perceptron& net, bool learning)
{
    for (int size : net.sizes) {
        values.emplace_back(block, size);
        if (learning)
            slopes.emplace_back(block, size);
    }
}

void perceptron::forward(pass& rounds) const
{
    for (size_t n = 1; n < sizes.size(); n++) {
        multiply(rounds.values[n - 1], layers[n - 1], rounds.values[n], sizes[n - 1]);
        if (n + 1 < sizes.size())
            activate(rounds.values[n],
                     rounds.slopes.empty() ? nullptr : &rounds.slopes[n]);
    }
}

} // namespace semac::kernel::learned
