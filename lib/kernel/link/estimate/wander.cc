// SPDX-License-Identifier: GPL-3.0-or-later
// A gain's wander between the blocks of pilots, as a random walk of the likeliest speed.
#include "kernel/link/estimate/channel.h"

#include <numeric>

namespace semac::kernel::link {
namespace {

// A speed is the variance of a step, over that of one symbol's measurement.
constexpr double fastest_size = 0.1; // only fading moves a gain's size, and slowly
constexpr double least_evidence = 3; // a walk must be 20 times as likely as none

/// A random walk that is 0 just before and after its measurements.
class bridge
{
public:
    /// `step` is the variance of one step. The ends lie `margin` steps outside.
    bridge(const std::vector<double>& x,
           const std::vector<double>& weights,
           double step,
           double margin)
        : d_sums(x.size()), d_inverses(x.size()), d_step(step)
    {
        // Eliminate the tridiagonal system forwards, beside the prior's determinant.
        const size_t n = x.size();
        double ratio = 1;
        for (size_t s = 0; s < n; s++) {
            const double links = (s ? 1 : 1 / margin) + (s + 1 < n ? 1 : 1 / margin);
            const double before = s ? d_inverses[s - 1] : 0;
            d_inverses[s] = 1 / (links + weights[s] * step - before);
            d_sums[s] = weights[s] * x[s] + (s ? d_sums[s - 1] * before : 0);
            evidence += d_sums[s] * d_sums[s] * d_inverses[s] * step / 2;
            ratio *= d_inverses[s];
            if (ratio < 1e-200 || s + 1 == n)
                evidence += std::log(std::exchange(ratio, 1)) / 2;
        }
        evidence += std::log((n - 1 + 2 * margin) / (margin * margin)) / 2;
    }

    /// The posterior mean.
    std::vector<double> path() const
    {
        std::vector<double> out(d_sums.size());
        double next = 0;
        for (size_t s = out.size(); s-- > 0;)
            out[s] = next = (d_sums[s] * d_step + next) * d_inverses[s];
        return out;
    }

    double evidence = 0; ///< the logarithm of its likelihood, over that of no walk at all

private:
    std::vector<double> d_sums, d_inverses;
    double d_step;
};

/// `errors` are relative to the field, one for each symbol, with one over their variances
/// in `weights`. Returns the degrees of freedom that it spent.
double follow(gain_field& field,
              const std::vector<cdouble>& errors,
              const std::vector<double>& weights,
              int nodes)
{
    const size_t n = errors.size();
    const double typical = std::accumulate(weights.begin(), weights.end(), 1e-300) / n;
    const double margin = 1 + (nodes + 1) / 4.0;
    // The slowest walk is worth about three numbers in a frame. The fastest leaves the
    // pilots enough freedom to tell the nodes apart, and to show the noise.
    const double slowest = 30.0 / (n * n),
                 fastest = nodes <= scattered ? 8 : 16.0 / (nodes * nodes);
    double freedom = 0;
    auto followed = [&](const std::vector<double>& x, double most) { // empty for no walk
        double best = 0, evidence = 0;
        for (double speed = std::min(slowest, most);; speed = std::min(4 * speed, most)) {
            const double found = bridge(x, weights, speed / typical, margin).evidence;
            if (!(found > evidence))
                break;
            best = speed, evidence = found;
        }
        if (evidence < least_evidence)
            return std::vector<double>();
        freedom += n * std::sqrt(best / (best + 4)) / 2;
        return bridge(x, weights, best / typical, margin).path();
    };

    // First the phase, which an oscillator moves fast, and then the size.
    std::vector<double> x(n);
    for (size_t s = 0; s < n; s++)
        x[s] = errors[s].imag();
    const std::vector<double> sines = followed(x, fastest);
    for (size_t s = 0; s < n; s++)
        x[s] = errors[s].real();
    for (size_t s = 0; s < sines.size(); s++) {
        const double sine = std::clamp(sines[s], -1.0, 1.0);
        const cdouble phasor(std::sqrt(1 - sine * sine), sine);
        field.common[s] *= cfloat(phasor);
        x[s] = ((1.0 + errors[s]) * std::conj(phasor)).real() - 1;
    }
    const std::vector<double> sizes = followed(x, std::min(fastest, fastest_size));
    for (size_t s = 0; s < sizes.size(); s++)
        field.common[s] *= float(1 + sizes[s]);
    return freedom;
}

} // namespace

channel_estimate follow_wander(const frame_plan& plan,
                               channel_estimate channel,
                               const noise_map& noise,
                               const std::vector<bool>& usable,
                               const std::vector<bool>& senders)
{
    if (plan.noncoherent)
        return channel;
    // The other nodes' wander still counts as noise here. That keeps the weights nearly
    // even, and so the nodes' codes apart.
    std::vector<double> trust(plan.places.pilots()), share(trust.size());
    for (size_t i = 0; i < trust.size(); i++) {
        const int s = i / scattered, c = plan.places.pilot_carrier(i);
        trust[i] = 1 / noise.at(s, c);
        share[i] = trust[i] * noise.floor * (noise.wideband[s] + noise.by_carrier[c] - 1);
    }
    std::vector<cdouble> errors(plan.data_symbols);
    std::vector<double> weights(plan.data_symbols);
    for (int k = 0; k < plan.nodes; k++) {
        if (!senders[k])
            continue;
        const cfloat* pilot = channel.pilots_of(k);
        for (int s = 0, i = 0; s < plan.data_symbols; s++) {
            cdouble along = 0;
            double energy = 1e-300, variance = 1e-300;
            for (int j = 0; j < scattered; j++, i++) {
                const double power = trust[i] * std::norm(pilot[i]);
                along += trust[i] * cdouble(channel.residuals[i] * std::conj(pilot[i]));
                energy += power;
                variance += share[i] * power;
            }
            errors[s] = along / energy;
            weights[s] = usable[s] ? 2 * energy * energy / variance : 0;
        }
        if (const double spent = follow(channel.gains[k], errors, weights, plan.nodes)) {
            channel.freedom += spent;
            channel.renew_pilots(plan, k);
        }
    }
    return channel;
}

} // namespace semac::kernel::link
