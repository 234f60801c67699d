// SPDX-License-Identifier: GPL-3.0-or-later
// Channel estimation with phase, where all nodes send each pilot under their codes.
#include "kernel/link/estimate/carrier_basis.h"
#include "kernel/link/estimate/channel.h"
#include "kernel/support/statistics.h"

namespace semac::kernel::link {
namespace {

constexpr double weakest_gain = 0.3;    // a node 10 dB too weak counts as absent
constexpr double most_variance = 0.025; // of a mean gain; past it, absence looks like 1

/// Scattered pilots match() by 1 if they arrive as expected, and by 0 a cycle off.
constexpr double poor_match = 0.4, good_match = 0.7;
constexpr double telling_snr = 50; // of all a node's pilots: match() is then within 0.1

constexpr int fitting_passes = 3; // each is linear, and takes up to a radian
constexpr double outlier = 4;     // times the usual residual power

/// The gain should be 1, so each part of it is believed only as far as it stands out of
/// the noise. On a still channel, the pilots' own noise then stays out of the data.
gain_field
fitted(const layout& frame, const spectrum (&blocks)[2], const carrier_basis& basis)
{
    auto believed = [&](cdouble x) {
        return x * shrinkage(2 * basis.total * std::norm(x), 1);
    };
    const cdouble means[] = { basis.mean(blocks[0]), basis.mean(blocks[1]) };
    const cdouble middle = 1.0 + believed((means[0] + means[1]) / 2.0 - 1.0);
    const cdouble half = believed((means[1] - means[0]) / 2.0);
    const cdouble ends[] = { middle - half, middle + half };

    // Without their phases, the blocks are alike enough for a straight line between them.
    const cdouble back[] = { std::polar(1.0, -std::arg(ends[0])),
                             std::polar(1.0, -std::arg(ends[1])) };
    spectrum shape, change;
    for (int c = 0; c < carriers; c++) {
        shape[c] = (blocks[0][c] * back[0] + blocks[1][c] * back[1]) / 2.0;
        change[c] = blocks[1][c] * back[1] - blocks[0][c] * back[0];
    }
    shape = basis.denoised(shape, 0.5);
    change = basis.denoised(change, 2);
    gain_field field{ std::vector<cfloat>(frame.data_symbols),
                      std::vector<float>(frame.data_symbols) };
    const double sizes[] = { std::abs(ends[0]), std::abs(ends[1]) };
    for (int c = 0; c < carriers; c++) {
        field.shape[c] = cfloat(shape[c] - change[c] / 2.0 + sizes[0]);
        field.change[c] = cfloat(change[c] + sizes[1] - sizes[0]);
    }
    const double arc = std::arg(back[0] * std::conj(back[1]));
    const cdouble step = std::polar(1.0, arc * symbol_length / frame.span());
    cdouble phasor =
        std::conj(back[0]) * std::polar(1.0, arc * frame.along(frame.data_at()));
    for (int s = 0; s < frame.data_symbols; s++, phasor *= step) {
        field.along[s] = float(frame.along(frame.data_at() + s));
        field.common[s] = cfloat(phasor);
    }
    return field;
}

/// What its gains at the blocks say of a node.
arrival judged(arrival found, const carrier_basis& basis)
{
    const cdouble means[] = { basis.mean(found.gains[0]), basis.mean(found.gains[1]) };
    const double variance = 1 / basis.total, doubt = heard_snr * variance;
    found.rotation = std::arg(means[1] * std::conj(means[0]));
    for (cdouble mean : means) {
        found.strength += std::abs(mean) / 2;
        found.phase_error += std::pow(std::arg(mean), 2) / 2;
        found.error = std::max(found.error, std::norm(mean - 1.0) - doubt);
        found.heard &= variance < most_variance &&
                       std::norm(mean) > std::max(weakest_gain * weakest_gain, doubt);
    }
    return found;
}

double match(const channel_estimate& channel, int node, const noise_map& noise)
{
    double along = 0, energy = 1e-30;
    const cfloat* pilot = channel.pilots_of(node);
    for (size_t s = 0, i = 0; s < noise.wideband.size(); s++) {
        float product = 0, power = 0;
        for (int j = 0; j < scattered; j++, i++) {
            product += (channel.residuals[i] * std::conj(pilot[i])).real();
            power += std::norm(pilot[i]);
        }
        along += product / noise.wideband[s];
        energy += power / noise.wideband[s];
    }
    return energy > telling_snr * noise.floor ? 1 + along / energy : 1;
}

/// A CFO of whole cycles between the blocks shows only in the scattered pilots.
void unwrap(const frame_plan& plan,
            channel_estimate& channel,
            int k,
            const noise_map& noise)
{
    if (!(channel.nodes[k].heard && match(channel, k, noise) < poor_match))
        return;
    gain_field& field = channel.gains[k];
    for (int cycles : { 1, -2, 3, -4, 2 }) { // to 1, -1, 2 and -2, and back to 0
        const double arc = 2 * M_PI * cycles;
        channel.nodes[k].rotation += arc;
        for (int s = 0; s < plan.data_symbols; s++)
            field.common[s] *= std::polar(1.0f, float(arc) * field.along[s]);
        channel.renew_pilots(plan, k);
        if (match(channel, k, noise) > good_match)
            return;
    }
}

/// By what factors, less 1, a node's gain at each block that was hit should be
/// multiplied.
struct line_fit {
    cdouble errors[2] = {};
    double variances[2] = {}; ///< of those

    line_fit(const channel_estimate& channel,
             int node,
             const noise_map& noise,
             const std::vector<float>& trust)
    {
        // Least squares, for an error that goes in a straight line from block to block.
        double normal[2][2] = {};
        cdouble sums[2] = {};
        const cfloat* pilot = channel.pilots_of(node);
        for (size_t i = 0; i < trust.size(); i++) {
            const double along = channel.gains[node].along[i / scattered];
            const double shares[] = { noise.hits[0] * (1 - along),
                                      noise.hits[1] * along };
            for (int a = 0; a < 2; a++) {
                sums[a] += trust[i] * shares[a] *
                           cdouble(channel.residuals[i] * std::conj(pilot[i]));
                for (int b = 0; b < 2; b++)
                    normal[a][b] +=
                        trust[i] * shares[a] * shares[b] * std::norm(pilot[i]);
            }
        }
        normal[0][0] += 1, normal[1][1] += 1; // as if it were off by about 1
        const double determinant =
            normal[0][0] * normal[1][1] - normal[0][1] * normal[1][0];
        for (int a = 0; a < 2; a++) {
            errors[a] = (sums[a] * normal[1 - a][1 - a] - sums[1 - a] * normal[0][1]) /
                        determinant;
            variances[a] = normal[1 - a][1 - a] / determinant;
        }
    }
};

/// Move the gains at the blocks that were hit to where the scattered pilots point.
void fit_hit_ends(const frame_plan& plan,
                  channel_estimate& channel,
                  const noise_map& noise)
{
    std::vector<float> trust(plan.places.pilots());
    for (int pass = 1; pass <= fitting_passes; pass++) {
        // A residual far above the others is a burst that the empty carriers did not
        // show.
        std::vector<double> shown(trust.size());
        std::transform(channel.residuals.begin(),
                       channel.residuals.end(),
                       shown.begin(),
                       [](cfloat x) { return std::norm(x); });
        const double usual = std::max(median(shown) / M_LN2, noise.floor);
        for (size_t i = 0; i < trust.size(); i++) {
            const double excess = noise.wideband[i / scattered] +
                                  noise.by_carrier[plan.places.pilot_carrier(i)] - 2;
            trust[i] =
                float(1 / std::max(usual + noise.floor * excess, shown[i] / outlier));
        }
        for (int k = 0; k < plan.nodes; k++) {
            const line_fit fit(channel, k, noise, trust);
            cdouble factors[2];
            for (int end = 0; end < 2; end++) {
                const double energy = std::norm(fit.errors[end]) / fit.variances[end];
                factors[end] = 1.0 + fit.errors[end] * shrinkage(energy, 1);
                channel.nodes[k].doubts[end] = noise.hits[end] * fit.variances[end];
                // The tracker gets the whole measurement, as it does from a block.
                for (cdouble& gain : channel.nodes[k].gains[end])
                    gain *= pass < fitting_passes ? factors[end] : 1.0 + fit.errors[end];
            }
            gain_field& field = channel.gains[k];
            const double arc = std::arg(factors[1] * std::conj(factors[0]));
            const double sizes[] = { std::abs(factors[0]), std::abs(factors[1]) },
                         phase = std::arg(factors[0]);
            for (int s = 0; s < plan.data_symbols; s++)
                field.common[s] *=
                    std::polar(float(sizes[0] + field.along[s] * (sizes[1] - sizes[0])),
                               float(phase + field.along[s] * arc));
            channel.renew_pilots(plan, k);
        }
    }
}

} // namespace

void channel_estimate::renew_pilots(const frame_plan& plan, int node)
{
    const auto amplitude = float(std::sqrt(plan.energy));
    cfloat* pilot = &pilots[node * residuals.size()];
    const gain_field& field = gains[node];
    plan.places.each_code(node, [&](size_t i, cfloat code) {
        const cfloat before = pilot[i];
        pilot[i] =
            amplitude * code * field.at(i / scattered, plan.places.pilot_carrier(i));
        residuals[i] += before - pilot[i];
    });
}

channel_estimate coherent_channel(const received_frame& frame, const noise_map& noise)
{
    const frame_plan& plan = frame.plan;
    powers weights{};
    for (int c : plan.places.used)
        weights[c] = plan.block() / (noise.floor * noise.by_carrier[c]);
    const carrier_basis basis(weights);

    channel_estimate channel;
    channel.pilots.resize(plan.nodes * plan.places.pilots());
    channel.residuals.resize(plan.places.pilots());
    for (size_t i = 0; i < channel.residuals.size(); i++)
        channel.residuals[i] = frame.pilot(i);
    for (int k = 0; k < plan.nodes; k++) {
        channel.nodes.push_back(despread(frame, k, noise.hits));
        channel.gains.push_back(fitted(plan, channel.nodes[k].gains, basis));
        channel.renew_pilots(plan, k);
    }
    if (noise.hits[0] || noise.hits[1])
        fit_hit_ends(plan, channel, noise);
    for (int k = 0; k < plan.nodes; k++) {
        channel.nodes[k] = judged(channel.nodes[k], basis);
        if (!noise.hits[0] && !noise.hits[1])
            unwrap(plan, channel, k, noise);
    }
    return channel;
}

} // namespace semac::kernel::link
