// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/decode/known_csi.h"
#include "kernel/support/instruction_set.h"

#include <stdexcept>

namespace semac::kernel {
namespace {

constexpr float negligible = 0.05f; // of the noise: a spread that changes no posterior
constexpr float uneven = 1.3f;      // likewise, one slot's noise over the mean
constexpr double certain = 1e-11;   // a variance, in squared ranges of the values
constexpr size_t batch = 256;       // symbols
static_assert(batch >= max_dim / 2);

} // namespace

known_csi_decoder::known_csi_decoder(input_list given, const decodable& nominal)
    : inputs(std::move(given)),
      d_nominal(nominal.checked().network.empty()
                    ? nominal_decoder(mixture(nominal))
                    : learned::network(nominal.slots, nominal.network)),
      d_energy(batch), d_centres(batch * inputs.nodes)
{
    const size_t words = size_t(inputs.nodes) * inputs.levels;
    if (inputs.codebook.size() != words * inputs.slots || inputs.prior.size() != words ||
        nominal.slots != inputs.slots || !nominal.covariances.empty())
        throw std::invalid_argument(
            "the codebook, the prior and the points do not agree");
    auto each_symbol = [&](auto visit) {
        for (size_t word = 0; word < words; word++)
            for (size_t i = 0; i < batch; i++)
                visit(i,
                      d_centres[word / inputs.levels * batch + i],
                      inputs.codebook[word * inputs.slots + i % inputs.slots],
                      float(inputs.prior[word]));
    };
    each_symbol(
        [](size_t, cfloat& centre, cfloat symbol, float p) { centre += p * symbol; });
    each_symbol([&](size_t i, cfloat& centre, cfloat symbol, float p) {
        d_energy[i] += p * std::norm(symbol - centre) / float(inputs.nodes);
    });
    if (!inputs.values.empty())
        d_exact = std::make_unique<input_posterior>(inputs);
}

void known_csi_decoder::equalise(const arrived& rounds,
                                 size_t first,
                                 cfloat* equalised,
                                 float* totals,
                                 uint8_t* spread_matters) const
{
    const size_t slots = inputs.slots, nodes = inputs.nodes, pitch = rounds.n * slots;
    const size_t n = std::min(batch / slots, rounds.n - first), count = n * slots;
    const auto [y, gains, noise_vars, _] = rounds.from(first * slots);
    cfloat mean[batch], offset[batch], squares[batch]; // the last of either part
    for (size_t k = 0; k < nodes; k++)
        for (size_t i = 0; i < count; i++)
            mean[i] += gains[k * pitch + i] * (1 / float(nodes));
    for (size_t k = 0; k < nodes; k++)
        for (size_t i = 0; i < count; i++) {
            const cfloat own = gains[k * pitch + i] - mean[i];
            squares[i] += cfloat(own.real() * own.real(), own.imag() * own.imag());
            offset[i] += own * d_centres[k * batch + i];
        }
    const auto* network = std::get_if<learned::network>(&d_nominal);
    if (network && network->noncoherent) // it expects unknown gains, of mean power 1
        for (size_t i = 0; i < count; i++) {
            const float spread = squares[i].real() + squares[i].imag();
            mean[i] = std::sqrt(std::norm(mean[i]) + spread / float(nodes));
            offset[i] = squares[i] = 0;
        }
    float noises[batch], scatters[batch];
    for (size_t i = 0; i < count; i++) {
        const float inverse = 1 / (std::norm(mean[i]) + 1e-12f);
        equalised[i] = (y[i] - offset[i]) * std::conj(mean[i]) * inverse;
        noises[i] = noise_vars[i] * inverse;
        scatters[i] = (squares[i].real() + squares[i].imag()) * d_energy[i] * inverse;
    }
    float noise[batch] = {}, scatter[batch] = {}, loudest[batch] = {};
    for (size_t l = 0; l < slots; l++)
        for (size_t i = 0; i < n; i++) {
            noise[i] += noises[i * slots + l];
            scatter[i] += scatters[i * slots + l];
            loudest[i] = std::max(loudest[i], noises[i * slots + l]);
        }
    for (size_t i = 0; i < n; i++) {
        totals[i] = (noise[i] + scatter[i]) / float(slots);
        // So does noise that differs between the slots.
        spread_matters[i] = (scatter[i] > negligible * noise[i]) |
                            (loudest[i] * float(slots) > uneven * noise[i]);
    }
}

void known_csi_decoder::decode(const arrived& all,
                               beliefs out,
                               cfloat* equalised,
                               double* tops)
{
    const size_t slots = inputs.slots, n = all.n;
    std::vector<float> totals(n);
    std::vector<uint8_t> spread_matters(n);
    vectorised([&] {
        for (size_t i = 0; i < n; i += batch / slots)
            equalise(all, i, equalised + i * slots, &totals[i], &spread_matters[i]);
    });
    std::fill_n(tops, n, std::nan(""));
    const auto* rounds = reals(equalised);
    if (const auto* network = std::get_if<learned::network>(&d_nominal))
        return network->describe(rounds, totals.data(), 0, n, out);
    const mixture& points = std::get<mixture>(d_nominal);
    points.describe(rounds, n, out, totals.data());

    const double doubt = certain * points.unit * points.unit;
    const double far = 3.0 * slots + 3; // a misfit that noise seldom gives
    for (size_t i = 0; i < n && d_exact; i++)
        if (spread_matters[i] && !(out.variances[i] < doubt && out.misfits[i] < far))
            out.set(i, d_exact->describe(all.from(i * slots), tops[i]));
}

} // namespace semac::kernel
