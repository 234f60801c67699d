// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/decode/network.h"

#include <numeric>
#include <stdexcept>

namespace semac::kernel::learned {
namespace {

constexpr int extra_inputs = 3; // the noise's level, the lookup table's guess, and 1
// How far outside the polytope a round is strange, and impossible: in the noise's rms,
// and then with room for a gain that is a little off, as a share of the numbers' scale.
constexpr float strange_margin = 4.5f, impossible_margin = 10, gain_margin = 0.2f;
constexpr float largest_number = 1e12f;   // its square must be a float
constexpr float noisiest_level = 1.05f;   // past it, no estimate is to be trusted
constexpr double strange_variance = 0.25; // of a value at either end of the range

std::vector<double> array(const named_arrays& arrays, const std::string& name)
{
    const auto found = arrays.find(name);
    return found == arrays.end() ? std::vector<double>() : found->second;
}

double number(const named_arrays& arrays, const std::string& name, size_t i)
{
    const auto all = array(arrays, name);
    if (i >= all.size())
        throw std::invalid_argument("a network lacks numbers in " + name);
    return all[i];
}

perceptron
built(const named_arrays& arrays, const std::string& name, int inputs, int outputs)
{
    std::vector<int> sizes{ inputs };
    for (double size : array(arrays, name + "_layers"))
        sizes.push_back(size >= 1 && size <= 1024 ? int(size) : 0);
    sizes.push_back(outputs);
    return { sizes, array(arrays, name) };
}

matrix polytope(const std::vector<double>& rows, int seen)
{
    const int count = int(rows.size()) / (seen + 1);
    if (!count || rows.size() % (seen + 1))
        throw std::invalid_argument(
            "a network's bounding polytope does not fit its slots");
    matrix all(seen + 1, count);
    for (int m = 0; m < all.columns; m++) // the padding repeats them
        for (int j = 0; j <= seen; j++)
            all[j][m] = float(rows[m % count * (seen + 1) + j] * (j < seen ? 1 : -1));
    return all;
}

} // namespace

lookup_table::lookup_table(const named_arrays& arrays, int dim)
    : d_axes(array(arrays, "outline_axes")), d_grid(array(arrays, "outline")), d_dim(dim),
      d_sums(int(d_axes.size()) / (dim + 1)),
      d_side(int(d_sums == 2 ? std::lround(std::sqrt(d_grid.size())) : d_grid.size()))
{
    const size_t cells = d_sums == 2 ? size_t(d_side) * d_side : d_side * d_sums;
    if (d_axes.size() != size_t(d_sums) * (dim + 1) || d_sums > 2 ||
        cells != d_grid.size() || (d_sums && d_side < 2))
        throw std::invalid_argument("a network's lookup table does not fit its axes");
}

float lookup_table::at(const float* y) const
{
    if (!d_sums)
        return 0;
    int corner = 0;
    double along[2] = {};
    for (int s = 0; s < d_sums; s++) {
        const double* axis = &d_axes[s * (d_dim + 1)];
        double place = axis[d_dim];
        for (int j = 0; j < d_dim; j++)
            place += axis[j] * y[j];
        place = std::clamp(place, 0.0, 1.0) * (d_side - 1);
        const int cell = std::min(int(place), d_side - 2);
        corner = corner * d_side + cell;
        along[s] = place - cell;
    }
    auto between = [&](int first) {
        return d_grid[first] + along[d_sums - 1] * (d_grid[first + 1] - d_grid[first]);
    };
    const double near = between(corner);
    return float(d_sums == 1 ? near
                             : near + along[0] * (between(corner + d_side) - near));
}

network::network(int slots, const named_arrays& arrays)
    : slots(slots), noncoherent(arrays.count("noncoherent")),
      normalises(arrays.count("normalised")), seen(noncoherent ? slots : 2 * slots),
      lowest(number(arrays, "f_range", 0)), span(number(arrays, "f_range", 1) - lowest),
      least_noise(float(number(arrays, "noise_range", 0))),
      most_noise(float(number(arrays, "noise_range", 1))),
      scale(float(number(arrays, "input_scales", 0))),
      knee(float(number(arrays, "input_scales", 1))),
      offset(float(number(arrays, "output_scales", 0))),
      gain(float(number(arrays, "output_scales", 1))),
      estimator(built(arrays, "estimator", 2 * seen + extra_inputs, 1)),
      variance_head(
          built(arrays, "critic", estimator.sizes[0] + estimator.sizes.end()[-2], 2)),
      d_lookup(arrays, seen), d_polytope(polytope(array(arrays, "fences"), seen))
{
    if (!(span > 0 && scale > 0 && knee > 0) ||
        !(0 < least_noise && least_noise < most_noise))
        throw std::invalid_argument("a network's ranges are not valid");
}

float network::level_of(float noise_var) const
{
    const float above = std::log(std::max(noise_var / least_noise, 1.0f));
    return 2 * above / std::log(most_noise / least_noise) - 1;
}

void network::estimate(sight& rounds, perceptron::pass& pass) const
{
    compress(rounds.numbers.at(0), 1 / knee, rounds.compressed.at(0), block * seen);
    for (int i = 0; i < block; i++) {
        const float *numbers = rounds.numbers.at(i * seen),
                    *compressed = rounds.compressed.at(i * seen);
        float* row = pass.input()[i];
        float size = scale;
        if (normalises)
            size = std::sqrt(std::inner_product(numbers, numbers + seen, numbers, 0.0f) /
                                 float(seen) +
                             knee * knee);
        const float inverse = rounds.inverses[i] = 1 / size;
        for (int j = 0; j < seen; j++) {
            row[j] = numbers[j] * inverse;
            row[seen + j] = compressed[j] * compressed_gain;
        }
        row[2 * seen] = std::min(rounds.levels[i], 1.0f);
        row[2 * seen + 1] = rounds.guesses[i] = d_lookup.at(numbers);
        row[2 * seen + 2] = 1;
    }
    estimator.forward(pass);
}

void network::judge(perceptron::pass& estimated, perceptron::pass& pass) const
{
    const matrix& hidden = estimated.last_hidden();
    for (int i = 0; i < block; i++)
        std::copy_n(
            hidden[i],
            hidden.columns,
            std::copy_n(estimated.input()[i], estimator.sizes[0], pass.input()[i]));
    variance_head.forward(pass);
}

/// Whether the round's numbers are usable. If not, they are zeros.
bool network::take(const float* y, float* numbers) const
{
    bool usable = true;
    for (int j = 0; j < seen; j++) {
        numbers[j] = noncoherent
                         ? std::sqrt(y[2 * j] * y[2 * j] + y[2 * j + 1] * y[2 * j + 1])
                         : y[j];
        usable &= std::fabs(numbers[j]) < largest_number;
    }
    if (!usable)
        std::fill_n(numbers, seen, 0.0f);
    return usable;
}

void network::describe(
    const float* y, const float* noise_vars, float noise_var, size_t n, beliefs out) const
{
    sight rounds(seen);
    perceptron::pass first(estimator, false), second(variance_head, false);
    matrix places(block, seen + 1), past(block, d_polytope.columns);
    const float level = level_of(noise_var);
    for (size_t done = 0; done < n; done += block) {
        const int count = int(std::min<size_t>(block, n - done));
        bool usable[block];
        float rms[block];
        for (int i = 0; i < count; i++) {
            const float own = noise_vars ? noise_vars[done + i] : noise_var;
            float* numbers = rounds.numbers.at(i * seen);
            usable[i] = take(y + (done + i) * 2 * slots, numbers) && std::isfinite(own);
            rounds.levels[i] = noise_vars && usable[i] ? level_of(own) : level;
            rms[i] = std::sqrt(std::max(own, least_noise));
            *std::copy_n(numbers, seen, places[i]) = 1;
        }
        multiply(places, d_polytope, past, seen + 1);
        estimate(rounds, first);
        if (out.variances)
            judge(first, second);
        for (int i = 0; i < count; i++) {
            const float outside = largest(past, i);
            const bool possible =
                usable[i] && outside < impossible_margin * rms[i] + gain_margin * scale;
            const float share = std::clamp(estimated(rounds, first, i), 0.0f, 1.0f);
            const double mean = possible ? lowest + span * share : std::nan("");
            const bool strange =
                outside > strange_margin * rms[i] || rounds.levels[i] > noisiest_level;
            out.set(done + i,
                    possible && out.variances
                        ? believed(mean, second.output()[i], strange)
                        : belief{ mean, mean, mean });
        }
    }
}

/// The variance head's verdict, unless the round is already known to be `strange`.
belief network::believed(double mean, const float* verdict, bool strange) const
{
    const float log_odds = verdict[1] + strange_log_odds;
    const float doubt = strange ? 1 : 1 / (1 + std::exp(-log_odds));
    const double variance =
        std::min(double(gain) * gain * std::exp(verdict[0]), strange_variance);
    // In the link's terms, a usual misfit is one for each slot.
    return { mean,
             span * span * (variance + doubt * strange_variance),
             slots * (1.0 + std::max(log_odds, 0.0f)) };
}

} // namespace semac::kernel::learned
