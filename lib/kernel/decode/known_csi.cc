// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/decode/known_csi.h"
#include "kernel/support/instruction_set.h"

#include <numeric>
#include <stdexcept>

namespace semac::kernel {
namespace {

constexpr float negligible = 0.05f; // of the noise: a spread that changes no posterior
constexpr float uneven = 1.3f;      // likewise, one slot's noise over the mean
constexpr double certain = 1e-11;   // a variance, in squared ranges of the values
constexpr size_t batch = 256;       // symbols
constexpr size_t few_inputs = 4096; // are weighed in less time than a shortlist takes
constexpr size_t few_points = 512;  // are all weighed in less time than a walk takes
// A point that costs this much more than the best is left out. The first still gives
// sigma down to a thousandth of the values' range.
constexpr float walk_margin = 13, shortlist_margin = 7;
constexpr float widest_spread =
    1.5; // times the mean: some codewords lie far from the others
constexpr size_t trials = 32;
// As shares of the mean squared error. A frame or a round that gains less is left.
constexpr double least_frame_gain = 0.1, least_round_gain = 0.05;
static_assert(batch >= max_dim / 2);

} // namespace

known_csi_decoder::nominal_decoder known_csi_decoder::built(const decodable& nominal)
{
    if (nominal.of_counts)
        return count_decoder(nominal.slots, nominal.arrays, nominal.of_counts);
    if (!nominal.arrays.empty())
        return learned::network(nominal.slots, nominal.arrays);
    mixture points(nominal);
    if (nominal.values.size() > few_points)
        points.margin = walk_margin;
    return points;
}

known_csi_decoder::known_csi_decoder(input_list given, const decodable& nominal)
    : inputs(std::move(given)), d_nominal(built(nominal.checked())), d_energy(batch)
{
    const size_t words = size_t(inputs.nodes) * inputs.levels;
    const auto is_node = [&](int k) { return 0 <= k && k < inputs.nodes; };
    const bool owned = inputs.owners.size() == size_t(inputs.nodes) &&
                       std::all_of(inputs.owners.begin(), inputs.owners.end(), is_node);
    if (inputs.codebook.size() != words * inputs.slots || inputs.prior.size() != words ||
        nominal.slots != inputs.slots || !nominal.covariances.empty() ||
        !(owned || inputs.owners.empty()))
        throw std::invalid_argument(
            "the codebook, the prior and the points do not agree");
    d_sizes.resize(inputs.transmitters());
    d_centres.resize(batch * d_sizes.size());
    for (int k = 0; k < inputs.nodes; k++) {
        d_sizes[inputs.owner(k)]++;
        for (int l = 0; l < inputs.slots; l++) {
            cfloat centre = 0;
            float energy = 0;
            auto each_symbol = [&](auto visit) {
                for (int word = k * inputs.levels; word < (k + 1) * inputs.levels; word++)
                    visit(inputs.codebook[word * inputs.slots + l],
                          float(inputs.prior[word]));
            };
            each_symbol([&](cfloat symbol, float p) { centre += p * symbol; });
            each_symbol([&](cfloat symbol, float p) {
                energy += p * std::norm(symbol - centre);
            });
            for (size_t i = l; i < batch; i += inputs.slots) {
                d_centres[inputs.owner(k) * batch + i] += centre;
                d_energy[i] += energy / float(inputs.nodes);
            }
        }
    }
    if (!inputs.values.empty())
        d_exact = std::make_unique<input_posterior>(inputs);
}

void known_csi_decoder::equalise(const arrived& rounds,
                                 size_t first,
                                 cfloat* equalised,
                                 blur* blurs) const
{
    const size_t slots = inputs.slots, nodes = inputs.nodes, pitch = rounds.n * slots;
    const size_t n = std::min(batch / slots, rounds.n - first), count = n * slots;
    const auto [y, gains, noise_vars, _] = rounds.from(first * slots);
    cfloat mean[batch], offset[batch], squares[batch]; // the last of either part
    for (size_t t = 0; t < d_sizes.size(); t++) {
        const float share = d_sizes[t] / float(nodes);
        for (size_t i = 0; i < count; i++)
            mean[i] += gains[t * pitch + i] * share;
    }
    for (size_t t = 0; t < d_sizes.size(); t++) {
        const float size = d_sizes[t];
        for (size_t i = 0; i < count; i++) {
            const cfloat own = gains[t * pitch + i] - mean[i];
            squares[i] += size * cfloat(own.real() * own.real(), own.imag() * own.imag());
            offset[i] += own * d_centres[t * batch + i];
        }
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
    for (size_t i = 0; i < n; i++)
        blurs[i] = { noise[i] / float(slots),
                     scatter[i] / float(slots),
                     loudest[i],
                     bool((scatter[i] > negligible * noise[i]) |
                          (loudest[i] * float(slots) > uneven * noise[i])) };
}

void known_csi_decoder::average(const std::vector<int32_t>& copies,
                                cfloat* equalised,
                                std::vector<blur>& blurs) const
{
    const size_t slots = inputs.slots;
    for (size_t i = 0, row = 0; i < copies.size(); i++) {
        cfloat sum[max_dim / 2] = {};
        double total = 0, noise = 0, spread = 0, loudest = 0;
        bool matters = false;
        for (const size_t end = row + copies[i]; row < end; row++) {
            const blur own = blurs[row];
            const double weight = 1 / std::max(own.noise + own.spread, 1e-20f);
            total += weight, matters |= own.matters;
            noise += weight * weight * own.noise, spread += weight * weight * own.spread;
            loudest += weight * weight * own.loudest;
            for (size_t l = 0; l < slots; l++)
                sum[l] += float(weight) * equalised[row * slots + l];
        }
        for (size_t l = 0; l < slots; l++)
            equalised[i * slots + l] = sum[l] * float(1 / total);
        blurs[i] = { float(noise / total / total),
                     float(spread / total / total),
                     float(loudest / total / total),
                     matters };
    }
    blurs.resize(copies.size());
}

std::array<double, 2> known_csi_decoder::decode(const arrived& all,
                                                const std::vector<int32_t>& copies,
                                                beliefs out,
                                                cfloat* equalised,
                                                double* tops)
{
    const size_t slots = inputs.slots;
    std::vector<blur> blurs(all.n);
    vectorised([&] {
        for (size_t i = 0; i < all.n; i += batch / slots)
            equalise(all, i, equalised + i * slots, &blurs[i]);
    });
    if (!copies.empty())
        average(copies, equalised, blurs);
    const size_t n = blurs.size();
    std::vector<float> totals(n);
    double weights = 1e-300, spread = 0;
    for (size_t i = 0; i < n; i++) {
        totals[i] = blurs[i].noise + blurs[i].spread;
        const double weight = 1 / (blurs[i].noise + 1e-30f);
        weights += weight, spread += weight * blurs[i].spread;
    }
    std::fill_n(tops, n, std::nan(""));
    if (const auto* network = std::get_if<learned::network>(&d_nominal)) {
        network->describe(reals(equalised), totals.data(), 0, n, out);
    } else if (const auto* histogram = std::get_if<count_decoder>(&d_nominal)) {
        // Many nodes may send one value, so a wrong gain hurts most where the sum is
        // large.
        const float energy = std::accumulate(&d_energy[0], &d_energy[slots], 0.0f) /
                             float(slots) * float(inputs.nodes);
        std::vector<float> gain_vars(n);
        for (size_t i = 0; i < n; i++)
            gain_vars[i] = blurs[i].spread / energy;
        histogram->describe(reals(equalised), totals.data(), 0, n, out, gain_vars.data());
    } else {
        std::get<mixture>(d_nominal).describe(reals(equalised), n, out, totals.data());
        if (d_exact)
            refine(all, copies, equalised, blurs, out, tops);
    }
    return { n / weights, spread / weights };
}

void known_csi_decoder::refine(const arrived& all,
                               const std::vector<int32_t>& copies,
                               const cfloat* equalised,
                               const std::vector<blur>& blurs,
                               beliefs out,
                               double* tops)
{
    const mixture& points = std::get<mixture>(d_nominal);
    const size_t slots = inputs.slots, n = blurs.size();
    const double far = 3.0 * slots + 3; // a misfit that noise seldom gives
    struct doubt {
        size_t round, row;
        int copies;
    };
    std::vector<doubt> doubts;
    double total = 0;
    for (size_t i = 0, row = 0; i < n; row += copies.empty() ? 1 : copies[i], i++) {
        const int count = copies.empty() ? 1 : copies[i];
        const bool settled = out.variances[i] < certain * points.unit * points.unit &&
                             out.misfits[i] < far;
        if (blurs[i].matters && !settled && 2 * count * slots <= max_dim)
            doubts.push_back({ i, row, count }), total += out.variances[i];
    }
    std::vector<int32_t> likely;
    auto weigh = [&](const doubt& own) {
        const size_t i = own.round;
        if (inputs.points.size() > few_inputs)
            points.likely_points(reals(equalised + i * slots),
                                 blurs[i].loudest + widest_spread * blurs[i].spread,
                                 shortlist_margin,
                                 likely);
        out.set(
            i, d_exact->describe(all.from(own.row * slots), own.copies, likely, tops[i]));
    };

    // Some rounds, drawn by their variances, show what the inputs' posterior gains.
    double gained = 0, left = 0, next = total / trials / 2;
    for (size_t d = 0; d < doubts.size() && doubts.size() > 2 * trials && total > 0;
         d++) {
        const size_t i = doubts[d].round;
        const belief before{ out.means[i], out.variances[i] };
        for (next -= before.variance; next < 0; next += total / trials) {
            if (std::isnan(tops[i]))
                weigh(doubts[d]);
            gained += std::pow(out.means[i] - before.mean, 2) / before.variance;
            left += out.variances[i] / before.variance;
        }
    }
    for (const doubt& own : doubts) {
        const size_t i = own.round;
        const bool pays =
            gained >= least_frame_gain * left &&
            gained * out.variances[i] >= least_round_gain * left * total / n;
        if (std::isnan(tops[i]) && (pays || !(out.misfits[i] < far)))
            weigh(own);
    }
}

} // namespace semac::kernel
