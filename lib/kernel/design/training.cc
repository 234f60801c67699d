// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/design/training.h"
#include "kernel/search/point_tree.h"

#include <numeric>

namespace semac::kernel::learned {
namespace {

constexpr size_t kept_draws = 1 << 15;
constexpr size_t blocks_for_one_elsewhere = 4; // at another noise than the design's
constexpr float weight_elsewhere = 0.4f;
constexpr double memory = 0.995; // of the errors, from block to block
constexpr double least_error = 0.05;
constexpr int strange_rounds = block / 4;
constexpr float most_surprise = 300; // a squared error over its variance, in a gradient

// An error past both 4 sigma and a tenth of f's range is a blunder. Each has a price,
// which makes sigma cover any such error with a chance of 1 in 16 + that price. A kind's
// price rises with its blunders, and falls otherwise, until they are rare enough.
constexpr double blunder_sigmas = 4, blunder_size = 0.1;
constexpr double most_blunders = 1.25; // times that share: in any kind, at the end
constexpr double least_price = 20, most_price = 2000, price_step = 0.1;

} // namespace

training::training(const design_start& start,
                   const named_arrays& arrays,
                   std::vector<double> noise_vars,
                   round_kinds kinds)
    : d_rounds(start.model), d_dim(start.dim()), d_noise_vars(std::move(noise_vars)),
      d_kinds(std::move(kinds)), d_weights(d_kinds.cares), d_csi(start.csi),
      d_codebook(start), d_network(d_dim / 2, arrays), d_estimator(d_network.estimator),
      d_variance_head(d_network.variance_head), d_random(start.seed, 0),
      d_draws(kept_draws), d_symbols(size_t(d_rounds->codewords) * d_network.seen),
      d_symbol_gradient(d_symbols.size()),
      d_recent(d_noise_vars.size() + bands, std::vector<tally>(d_weights.size())),
      d_sight(d_network.seen), d_powers(block * d_network.seen)
{
    const std::vector<int>& turn = d_kinds.turn;
    size_t known = 0;
    for (size_t kind = 0; kind < d_weights.size(); kind++) {
        const auto count = std::count(turn.begin(), turn.end(), int(kind));
        d_weights[kind] *= double(turn.size()) / double(std::max<ptrdiff_t>(count, 1));
        known += count;
    }
    d_prices.fill(std::vector<double>(d_weights.size(), 3 * least_price));
    if (turn.empty() || known != turn.size() || d_rounds->size() % turn.size())
        throw std::invalid_argument("the kinds do not fit the rounds");
}

/// Each kind's mean squared error, and a little of the others': one that is already far
/// better than the rest has nothing more to gain.
std::vector<double> training::eased(const std::vector<tally>& errors) const
{
    double floor = 1e-14;
    for (size_t kind = 0; kind < errors.size(); kind++)
        floor += least_error * d_kinds.cares[kind] * errors[kind].mean();
    std::vector<double> all;
    for (const tally& own : errors)
        all.push_back(own.mean() + floor);
    return all;
}

/// Gaussians of variance 1 / 2; or without phase, the magnitudes of complex ones.
void training::prepare_draws()
{
    for (size_t i = 0; i < kept_draws; i += 2) {
        const auto draw = d_random.gaussian();
        d_draws[i] = d_network.noncoherent ? std::abs(draw) : draw.real();
        d_draws[i + 1] =
            d_network.noncoherent ? std::abs(d_random.gaussian()) : draw.imag();
    }
}

const float* training::draws(int count)
{
    return &d_draws[d_random.below(kept_draws - count)];
}

void training::arrive(int i, float noise_var)
{
    const int seen = d_network.seen;
    float* __restrict numbers = d_sight.numbers.at(i * seen);
    std::fill_n(numbers, seen, 0.0f);
    d_first_factor[i] = d_factors.size();
    d_rounds->each(d_chosen[i], [&](int row, double count) {
        const float* __restrict symbols = &d_symbols[size_t(row) * seen];
        if (d_csi[1] + d_csi[2] == 0) {
            for (int j = 0; j < seen; j++)
                numbers[j] += float(count) * symbols[j];
            return;
        }
        // The nodes that send one codeword add their factors, to about a Gaussian.
        const float* draw = draws(2);
        const auto real =
            float(count * d_csi[0] + draw[0] * std::sqrt(2 * count * d_csi[1]));
        const auto imag = float(draw[1] * std::sqrt(2 * count * d_csi[2]));
        d_factors.insert(d_factors.end(), { real, imag });
        for (int j = 0; j < seen; j += 2) {
            numbers[j] += real * symbols[j] - imag * symbols[j + 1];
            numbers[j + 1] += real * symbols[j + 1] + imag * symbols[j];
        }
    });
    const float *noise = draws(seen), amplitude = std::sqrt(noise_var);
    if (d_network.noncoherent)
        for (int j = 0; j < seen; j++)
            numbers[j] =
                std::sqrt(d_powers[i * seen + j] = numbers[j] + noise_var) * noise[j];
    else
        for (int j = 0; j < seen; j++)
            numbers[j] += amplitude * noise[j];
}

void training::draw_block(bool anywhere)
{
    const std::vector<double>& x = d_codebook.x();
    for (size_t n = 0; n < d_symbols.size(); n++)
        d_symbols[n] = float(d_network.noncoherent ? x[2 * n] * x[2 * n] : x[n]);

    const int band = int(d_random.below(bands));
    d_band = anywhere ? d_noise_vars.size() + band : d_random.below(d_noise_vars.size());
    const double along = (band + d_random.uniform()) / bands;
    const double range = d_network.most_noise / d_network.least_noise;
    const auto noise_var = float(anywhere ? d_network.least_noise * std::pow(range, along)
                                          : d_noise_vars[d_band]);
    std::fill_n(d_sight.levels, block, d_network.level_of(noise_var));
    d_factors.clear();
    for (int i = 0; i < block; i++) {
        d_chosen[i] = d_next++ % d_rounds->size();
        arrive(i, noise_var);
    }
}

void training::add_codebook_gradient(int i)
{
    const network& net = d_network;
    const int seen = net.seen;
    const float *by_input = d_estimator.input_gradient()[i],
                *numbers = d_sight.numbers.at(i * seen);
    float by_sum[max_dim];
    for (int j = 0; j < seen; j++)
        by_sum[j] = (net.normalises ? by_input[j] * d_sight.inverses[i]
                                    : by_input[j] / net.scale) +
                    by_input[seen + j] * network::compressed_gain /
                        std::sqrt(net.knee * net.knee + numbers[j] * numbers[j]);
    if (net.normalises) { // the divisor moves with the numbers too
        const float inverse = d_sight.inverses[i];
        const float along = std::inner_product(numbers, numbers + seen, by_input, 0.0f) *
                            inverse * inverse * inverse / float(seen);
        for (int j = 0; j < seen; j++)
            by_sum[j] -= along * numbers[j];
    }
    if (net.noncoherent)
        for (int j = 0; j < seen; j++)
            by_sum[j] *= numbers[j] / (2 * d_powers[i * seen + j]);
    const float* factor = d_factors.data() + d_first_factor[i];
    d_rounds->each(d_chosen[i], [&](int row, double count) {
        float* __restrict gradient = &d_symbol_gradient[size_t(row) * seen];
        if (d_factors.empty()) {
            for (int j = 0; j < seen; j++)
                gradient[j] += float(count) * by_sum[j];
            return;
        }
        for (int j = 0; j < seen; j += 2) {
            gradient[j] += factor[0] * by_sum[j] + factor[1] * by_sum[j + 1];
            gradient[j + 1] += factor[0] * by_sum[j + 1] - factor[1] * by_sum[j];
        }
        factor += 2;
    });
}

void training::learn_block(bool moves, tallies& met)
{
    d_network.estimate(d_sight, d_estimator.rounds);
    for (tally& own : d_recent[d_band])
        own.sum *= memory, own.count *= memory;
    float errors[block];
    for (int i = 0; i < block; i++) {
        const float share = d_network.estimated(d_sight, d_estimator.rounds, i);
        const auto truth = float(d_rounds->values[d_chosen[i]]);
        // The decoder clamps to f's range, so passing a truth at its end does no harm.
        const float clamped = std::clamp(share, 0.0f, 1.0f) - truth;
        errors[i] = clamped == 0 ? 0 : share - truth;
        for (tally* own : { &d_recent[d_band][kind_of(i)], &met[d_band][kind_of(i)] })
            own->sum += clamped * clamped, own->count++;
    }
    const std::vector<double> recent = eased(d_recent[d_band]);
    const float weight = d_band < d_noise_vars.size() ? 1 : weight_elsewhere;
    for (int i = 0; i < block; i++) // of the logarithm, so that each noise counts alike
        d_estimator.output_gradient()[i][0] =
            float(weight * d_weights[kind_of(i)] * errors[i] * d_network.gain /
                  recent[kind_of(i)] / block);
    d_estimator.backward(moves);
    for (int i = 0; moves && i < block; i++)
        add_codebook_gradient(i);
}

double training::run(int steps, int blocks, double rate, double codebook_rate)
{
    prepare_draws();
    tallies met(d_recent.size(), std::vector<tally>(d_weights.size()));
    std::vector<double> gradient;
    for (int step = 0; step < steps; step++) {
        std::fill(d_symbol_gradient.begin(), d_symbol_gradient.end(), 0.0f);
        for (int b = 0; b < blocks; b++) {
            const bool anywhere = ++d_blocks % blocks_for_one_elsewhere == 0;
            draw_block(anywhere);
            learn_block(codebook_rate > 0 && !anywhere, met);
        }
        d_estimator.step(rate);
        if (codebook_rate == 0)
            continue;
        gradient.assign(x().size(), 0);
        for (size_t n = 0; n < d_symbol_gradient.size(); n++)
            if (d_network.noncoherent)
                gradient[2 * n] = 2 * x()[2 * n] * d_symbol_gradient[n];
            else
                gradient[n] = d_symbol_gradient[n];
        d_codebook.move(gradient, codebook_rate);
    }
    double mean_db = 0;
    for (size_t n = 0; n < d_noise_vars.size(); n++) {
        const std::vector<double> errors = eased(met[n]);
        for (size_t kind = 0; kind < errors.size(); kind++)
            mean_db += met[n][kind].count
                           ? d_kinds.cares[kind] * 10 * std::log10(errors[kind])
                           : 0;
    }
    return mean_db / double(d_noise_vars.size());
}

/// Move a round to where it would not arrive: anywhere in the box, by noise of any size,
/// or by a wrong gain.
void training::make_strange(int i, const std::vector<double>& box)
{
    const int seen = d_network.seen;
    float* numbers = d_sight.numbers.at(i * seen);
    const double size =
        std::pow(d_network.knee / d_network.scale, d_random.uniform()) * 4;
    const double gain = std::pow(10, 2 * d_random.uniform() - 1);
    const auto turn = 1.0 + std::polar(size / 2, 2 * M_PI * d_random.uniform());
    const float* noise = draws(seen);
    for (int j = 0; j < seen; j++)
        if (i % 3 == 0) {
            const double margin = 2 * std::sqrt(d_network.most_noise);
            const double low = d_network.noncoherent ? 0 : box[j] - margin;
            numbers[j] = float(low + d_random.uniform() * (box[seen + j] + margin - low));
        } else if (i % 3 == 1) {
            numbers[j] += float(size * d_network.scale * noise[j]);
        } else if (d_network.noncoherent) {
            numbers[j] *= float(gain);
        } else if (j % 2) {
            const auto turned = turn * std::complex<double>(numbers[j - 1], numbers[j]);
            numbers[j - 1] = float(turned.real());
            numbers[j] = float(turned.imag());
        }
}

/// A judged round's squared error over its variance, and whether it is large enough for
/// a blunder.
std::pair<double, bool> training::surprise_at(int i)
{
    const float share =
        std::clamp(d_network.estimated(d_sight, d_estimator.rounds, i), 0.0f, 1.0f);
    const double error = share - d_rounds->values[d_chosen[i]];
    // With few values, the usual error is one step. Covering those would double sigma.
    const double large = std::max(blunder_size, 1.5 / (d_rounds->levels - 1));
    const float log_variance = d_variance_head.rounds.output()[i][0];
    return { (std::pow(error / d_network.gain, 2) + 1e-6) *
                 std::exp(std::min(-log_variance, 30.0f)),
             std::fabs(error) > large };
}

void training::learn_variance_block(const std::vector<double>& box, sigma_aims aims)
{
    for (int i = 0; i < strange_rounds; i++)
        make_strange(i, box);
    d_network.estimate(d_sight, d_estimator.rounds);
    d_network.judge(d_estimator.rounds, d_variance_head.rounds);
    std::vector<double> weights = eased(d_recent[0]);
    for (size_t kind = weights.size(); kind-- > 0;)
        weights[kind] = std::min(std::pow(weights[0] / weights[kind], aims.focus), 1.0);
    for (int i = 0; i < block; i++) {
        const float* verdict = d_variance_head.rounds.output()[i];
        float* gradient = d_variance_head.output_gradient()[i];
        const bool strange = i < strange_rounds;
        const float odds = 1 / (1 + std::exp(std::clamp(-verdict[1], -20.0f, 20.0f)));
        gradient[1] =
            strange ? (odds - 1) * (block / strange_rounds - 1) / block : odds / block;
        // A Gaussian's likelihood is best at the true variance, whatever the error's law.
        const auto [surprise, large] = surprise_at(i);
        const bool blunder = surprise > blunder_sigmas * blunder_sigmas && large;
        const double push =
            weights[kind_of(i)] * (1 - std::min<double>(surprise, most_surprise));
        double& price = d_prices[d_band < d_noise_vars.size()][kind_of(i)];
        gradient[0] = strange ? 0 : float((push - blunder * price) / block);
        if (!strange)
            price = std::clamp(price * (1 + price_step * (blunder - aims.blunders)),
                               least_price,
                               most_price);
    }
    d_variance_head.backward(false);
}

void training::run_variance_head(
    int steps, int blocks, double rate, const std::vector<double>& box, sigma_aims aims)
{
    prepare_draws();
    for (int step = 0; step < steps; step++) {
        for (int b = 0; b < blocks; b++) {
            draw_block(++d_blocks % 2);
            learn_variance_block(box, aims);
        }
        d_variance_head.step(rate);
    }
}

void training::widen_sigma(int blocks, sigma_aims aims)
{
    prepare_draws();
    std::vector<std::vector<double>> surprises(
        d_weights.size()); // 0 if the error is small
    for (int b = 0; b < blocks; b++) {
        draw_block(false);
        d_network.estimate(d_sight, d_estimator.rounds);
        d_network.judge(d_estimator.rounds, d_variance_head.rounds);
        for (int i = 0; i < block; i++) {
            const auto [surprise, large] = surprise_at(i);
            surprises[kind_of(i)].push_back(large * surprise);
        }
    }
    double factor = 1;
    for (std::vector<double>& own : surprises)
        if (!own.empty()) {
            const auto rare =
                own.end() - 1 -
                ptrdiff_t(most_blunders * aims.blunders * double(own.size()));
            std::nth_element(own.begin(), rare, own.end());
            factor = std::max(factor, *rare / (blunder_sigmas * blunder_sigmas));
        }
    perceptron& head = d_network.variance_head; // whose last hidden unit is always 1
    head.layers.back()[head.sizes.end()[-2] - 1][0] += float(std::log(factor));
}

} // namespace semac::kernel::learned
