// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/track/tracker.h"
#include "kernel/link/track/shape_filter.h"
#include "kernel/link/track/steady_gain.h"

namespace semac::kernel::link {
namespace {

constexpr double least_variance = 3e-6;   // no model holds to better than 0.1 degrees
constexpr double sounded_variance = 1e-3; // of the delay: the channel holds its fraction
constexpr double searched_delay = 4;      // samples either way, past a prediction
constexpr double in_line = 0.8;           // of the whole sum: no other delay can beat it
constexpr double off_centre = 0.25;    // samples of a shape's delay that are worth moving
constexpr double usual_interval = 1.3; // between frames, over a frame's span, at most
constexpr double most_log_level = 14;  // keeps a wild prediction finite
/// A gain further from its prediction, or so few deviations from 0, is not the node's.
constexpr double least_gain = 0.3, most_gain = 30, heard_deviations = 4.5;

/// The delay that the blocks' products with the expected channel show. `total` is what
/// each would add up to if all were as expected.
double delay_of(const spectrum (&products)[2], double total)
{
    auto size = [&](double delay) {
        return (std::abs(aligned_sum(products[0], delay)) +
                std::abs(aligned_sum(products[1], delay))) /
               2;
    };
    double best = 0, largest = size(0);
    for (double delay = -searched_delay;
         delay <= searched_delay && largest < in_line * total;
         delay += 0.25)
        if (const double found = size(delay); found > largest)
            best = delay, largest = found;
    return best;
}

/// `Gain` is phase_predictor, or steady_gain.
template <class Gain>
class coherent_tracker : public tracker
{
public:
    coherent_tracker(const sounding& first, double rate)
        : tracker(first, rate, sounded_variance),
          d_gain(std::log(size_of(first.channel))), d_shape(first.channel)
    {
        centre();
    }

    bool update(const frame_plan&, int, const arrival&, const noise_map&) override;
    csi predict(int64_t start, const layout& frame) const override;
    double cfo() const override { return d_first.cfo + d_gain.rate() / d_rate; }
    double phase_variance(int64_t start, const layout& frame) const override
    {
        return d_gain.variance_at(seconds(frame.middle(start)));
    }

private:
    void centre();

    Gain d_gain;
    shape_filter d_shape;
};

template <class Gain>
csi coherent_tracker<Gain>::predict(int64_t start, const layout& frame) const
{
    csi e;
    e.time = frame.middle(start);
    e.delay = delay_at(e.time);
    double phases[2], levels[2];
    for (int end = 0; end < 2; end++) {
        const cdouble gain = d_gain.at(seconds(start, frame.instant(end)));
        phases[end] = gain.imag();
        levels[end] = std::exp(std::clamp(gain.real(), -most_log_level, most_log_level));
    }
    const double steady = d_first.cfo * double(e.time - d_first.time);
    e.phase = { std::remainder(steady + (phases[0] + phases[1]) / 2, 2 * M_PI),
                d_first.cfo + (phases[1] - phases[0]) / frame.span() };

    // In a room that moves, the shape swings about its mean. With Clarke's spectrum,
    // these are the best weights for where it is and for its slope.
    const double swing = 2 * M_PI * d_gain.doppler_hz() / d_rate + 1e-30;
    const double angle = swing * std::max(double(e.time - d_time), 1.0);
    const double held = j0(angle), reach = 2 * j1(angle) / swing;
    for (int c = 0; c < carriers; c++)
        e.shape[c] = d_shape.mean[c] + held * (d_shape.shape[c] - d_shape.mean[c]) +
                     reach * d_shape.slope[c];
    const double size = size_of(e.shape), level = (levels[0] + levels[1]) / 2;
    for (int c = 0; c < carriers; c++) {
        e.slope[c] = (e.shape[c] * ((levels[1] - levels[0]) / frame.span()) +
                      d_shape.slope[c] * (level * std::max(held, 0.0))) /
                     size;
        e.shape[c] *= level / size;
    }
    return e;
}

template <class Gain>
bool coherent_tracker<Gain>::update(const frame_plan& frame,
                                    int node,
                                    const arrival& pilots,
                                    const noise_map& noise)
{
    const int64_t start = frame.start;
    const precoding applied = frame.csi_of(node).precode(start, frame);
    const double level = frame.level, variance = noise.floor / frame.block();
    // By all that is known now, which is more than the node knew.
    const csi e = predict(start, frame);
    const double elapsed = std::max(double(e.time - d_time), 1.0);

    // The channel as measured, less the phase and delay expected, and its product with
    // the shape expected, weighted by one over its variance.
    spectrum seen[2], products[2];
    powers weights[2];
    double totals[2] = {}, leverage = 0;
    for (int end = 0; end < 2; end++) {
        seen[end] = e.rotation(start, frame.instant(end), applied.advance, applied.cfo);
        for (int c = 0; c < carriers; c++) {
            const cdouble sent = applied.gain(end, c, level) / level;
            const cdouble expected =
                e.shape[c] + e.slope[c] * ((end - 0.5) * frame.span());
            seen[end][c] = pilots.gains[end][c] * std::conj(seen[end][c] * sent) /
                           (std::norm(sent) + 1e-300);
            weights[end][c] = std::norm(sent) / (noise.by_carrier[c] * variance);
            products[end][c] = weights[end][c] * seen[end][c] * std::conj(expected);
            totals[end] += weights[end][c] * std::norm(expected);
            leverage +=
                weights[end][c] * std::norm(expected) * frequency(c) * frequency(c);
        }
    }
    double delay = delay_of(products, (totals[0] + totals[1]) / 2), tilt = 0;
    const spectrum back = ramp(0, -delay);
    cdouble gains[2]; // what the prediction has missed
    for (int end = 0; end < 2; end++) {
        gains[end] = aligned_sum(products[end], delay) / totals[end];
        const double size = std::abs(gains[end]);
        if (!(size > std::max(least_gain, heard_deviations / std::sqrt(totals[end])) &&
              size < most_gain))
            return false;
        for (int c = 0; c < carriers; c++)
            tilt += frequency(c) * (products[end][c] * back[c] / gains[end]).imag();
    }
    delay -= tilt / leverage;

    // The pilots tell the whole cycles between the blocks.
    const double expected_rotation = (e.phase.rate - applied.cfo) * frame.span();
    double missed[] = { std::arg(gains[0]),
                        std::arg(gains[0]) + pilots.rotation - expected_rotation };
    missed[1] += std::remainder(std::arg(gains[1]) - missed[1], 2 * M_PI);

    phase_predictor::sample samples[2];
    spectrum straight{};
    powers weight{};
    for (int end = 0; end < 2; end++) {
        const double time = seconds(start, frame.instant(end)),
                     more = std::abs(gains[end]);
        samples[end] = { time,
                         d_gain.at(time) + cdouble(std::log(more), missed[end]),
                         0.5 / (totals[end] * more * more) + pilots.doubts[end] / 2 +
                             least_variance };
        const spectrum undone = ramp(-missed[end], -delay);
        const double size = std::exp(samples[end].value.real());
        for (int c = 0; c < carriers; c++) {
            straight[c] += seen[end][c] * undone[c] / (2 * size);
            weight[c] += weights[end][c] * size * size;
        }
    }
    d_gain.measure(samples);
    const double middle = seconds(e.time);
    d_delay.measure(middle, d_delay.at(middle) + delay, 0.5 / leverage + least_variance);
    d_shape.update(
        straight, weight, elapsed, std::min(elapsed, usual_interval * frame.span()));
    d_time = e.time;
    centre();
    return true;
}

/// Move the shape's mean delay into the delay, so that its echoes stay inside the prefix,
/// and give it a size of 1.
template <class Gain>
void coherent_tracker<Gain>::centre()
{
    double delay = d_shape.delay();
    delay = std::fabs(delay) > off_centre ? delay : 0;
    const double size = size_of(d_shape.shape);
    spectrum factors = ramp(-delay * cfo(), -delay);
    for (cdouble& factor : factors)
        factor /= size;
    d_shape.apply(factors);
    d_delay.shift(delay);
}

} // namespace

std::unique_ptr<tracker> make_coherent_tracker(const sounding& first, double rate)
{
    return std::make_unique<coherent_tracker<phase_predictor>>(first, rate);
}

std::unique_ptr<tracker> make_lone_tracker(const sounding& first, double rate)
{
    return std::make_unique<coherent_tracker<steady_gain>>(first, rate);
}

} // namespace semac::kernel::link
