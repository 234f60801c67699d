// SPDX-License-Identifier: GPL-3.0-or-later
#include "matched.h"

#include <stdexcept>

namespace semac::kernel {
namespace {

using cfloat = std::complex<float>;

constexpr float negligible = 0.05f; // of the noise: a spread that changes no posterior
constexpr double certain = 1e-11;   // a variance, in squared ranges of the values

} // namespace

matched_decoder::matched_decoder(input_list given, mixture nominal)
    : inputs(std::move(given)), d_nominal(std::move(nominal)), d_energy(inputs.slots),
      d_centres(size_t(inputs.slots) * inputs.nodes)
{
    const size_t words = size_t(inputs.nodes) * inputs.levels;
    if (inputs.codebook.size() != words * inputs.slots || inputs.prior.size() != words ||
        d_nominal.tree.dim != 2 * inputs.slots || d_nominal.shaped())
        throw std::invalid_argument(
            "the codebook, the prior and the points do not agree");
    auto each_symbol = [&](auto visit) {
        for (size_t word = 0; word < words; word++)
            for (int l = 0; l < inputs.slots; l++)
                visit(l,
                      d_centres[l * inputs.nodes + word / inputs.levels],
                      inputs.codebook[word * inputs.slots + l],
                      float(inputs.prior[word]));
    };
    each_symbol(
        [](int, cfloat& centre, cfloat symbol, float p) { centre += p * symbol; });
    each_symbol([&](int l, cfloat& centre, cfloat symbol, float p) {
        d_energy[l] += p * std::norm(symbol - centre) / float(inputs.nodes);
    });
    if (!inputs.values.empty())
        d_exact = std::make_unique<input_posterior>(inputs);
}

void matched_decoder::decode(const cfloat* y,
                             const cfloat* gains,
                             const float* noise_vars,
                             size_t n,
                             belief* out,
                             cfloat* equalised,
                             double* tops)
{
    const int slots = inputs.slots, nodes = inputs.nodes;
    std::vector<float> totals(n);
    std::vector<bool> spread_matters(n);
    for (size_t i = 0, entry = 0; i < n; i++) {
        float noise = 0, scatter = 0, loudest = 0;
        for (int l = 0; l < slots; l++, entry++) {
            const cfloat* own = gains + entry * nodes;
            cfloat mean = 0, offset = 0;
            float spread = 0;
            for (int k = 0; k < nodes; k++)
                mean += own[k];
            mean /= float(nodes);
            for (int k = 0; k < nodes; k++) {
                spread += std::norm(own[k] - mean);
                offset += (own[k] - mean) * d_centres[l * nodes + k];
            }
            const float inverse = 1 / (std::norm(mean) + 1e-12f);
            equalised[entry] = (y[entry] - offset) * std::conj(mean) * inverse;
            noise += noise_vars[entry] * inverse;
            loudest = std::max(loudest, noise_vars[entry] * inverse);
            scatter += spread * d_energy[l] * inverse;
        }
        totals[i] = (noise + scatter) / float(slots);
        // So does noise that differs between the slots.
        spread_matters[i] =
            scatter > negligible * noise || loudest * float(slots) > 1.3f * noise;
    }
    d_nominal.describe(reinterpret_cast<const float*>(equalised), totals.data(), n, out);

    const double doubt = certain * d_nominal.unit * d_nominal.unit;
    for (size_t i = 0; i < n; i++) {
        tops[i] = std::nan("");
        const bool settled = out[i].variance < doubt && out[i].misfit < 3 * slots + 3;
        if (d_exact && spread_matters[i] && !settled)
            out[i] = d_exact->describe(y + i * slots,
                                       gains + i * slots * nodes,
                                       noise_vars + i * slots,
                                       tops[i]);
    }
}

} // namespace semac::kernel
