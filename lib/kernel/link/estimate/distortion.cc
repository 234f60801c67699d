// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/estimate/distortion.h"

#include <Eigen/Cholesky>

namespace semac::kernel::link {
namespace {

// As logarithms of odds. A filter for jitter that is not there does little harm.
constexpr double image_evidence = 12, jitter_evidence = 2;
constexpr double least_image = 0.08; // of the noise: less is not worth a second pass
constexpr double most_jitter = 1e-3; // squared radians, or 1.8 degrees
constexpr int tried_symbols = 48;    // on which the jitter's share of the noise is found
constexpr int seen = 2 * (guards + scattered);

using Eigen::Matrix;
using samples = Eigen::Array<cfloat, fft_size, 1>;

/// From samples to the grid's bins. It is unitary, but for the carrier at DC.
const Matrix<cfloat, bins, fft_size>& transform()
{
    static const auto all =
        Matrix<cfloat, bins, fft_size>::NullaryExpr([](int b, int n) {
            const int number = b < carriers ? carrier_number(b) : b - carriers / 2 + 1;
            return cfloat(
                std::polar(1 / std::sqrt(double(fft_size)), -spacing * number * n));
        }).eval();
    return all;
}

const cfloat* data_row_of(const frame_plan& plan, const cfloat* grid, int symbol)
{
    return grid + size_t(plan.data_at() + symbol) * bins;
}

/// What was left of a scattered pilot, with its scrambling.
cfloat residual(const frame_plan& plan, const channel_estimate& channel, int s, int j)
{
    return channel.residuals[s * scattered + j] *
           plan.scrambler(plan.data_at() + s, plan.places.pilot_carrier(s, j));
}

/// One symbol, in units in which a pilot has 1.
struct view {
    view(const frame_plan& plan,
         const cfloat* grid,
         const channel_estimate& channel,
         const noise_map& noise,
         int s)
    {
        const Matrix<cfloat, bins, 1> row =
            Matrix<cfloat, bins, 1>::Map(data_row_of(plan, grid, s)) / float(plan.level);
        turned = (transform().adjoint() * row).array();
        for (cfloat& sample : turned)
            sample = { -sample.imag(), sample.real() };
        for (int i = 0; i < seen / 2; i++) {
            const bool pilot = i < scattered;
            const int bin =
                pilot ? plan.places.pilot_carrier(s, i) : carriers + i - scattered;
            const cfloat shown = pilot ? residual(plan, channel, s, i) : row[bin];
            const samples effect = transform().row(bin).transpose().array() * turned;
            effects.row(2 * i) = effect.real(), effects.row(2 * i + 1) = effect.imag();
            observed[2 * i] = shown.real(), observed[2 * i + 1] = shown.imag();
            spurs.segment<2>(2 * i).fill(
                pilot ? float(noise.floor * (noise.by_carrier[bin] - 1) / 2) : 0);
        }
        products.noalias() = effects * effects.transpose();
    }

    /// Of what was observed, if the angles and the other noise have these variances.
    Eigen::LLT<Matrix<float, seen, seen>> covariance(double jitter, double other) const
    {
        Matrix<float, seen, seen> all = float(jitter) * products;
        all.diagonal() += (spurs.array() + float(other / 2)).matrix();
        return all.llt();
    }

    double log_likelihood(double jitter, double other) const
    {
        const auto factors = covariance(jitter, other);
        return -factors.matrixL().solve(observed).squaredNorm() / 2 -
               factors.matrixLLT().diagonal().array().log().sum();
    }

    samples turned;                        ///< what a radian adds to each sample
    Matrix<float, seen, fft_size> effects; ///< and so to each number that is observed
    Matrix<float, seen, seen> products;
    Matrix<float, seen, 1> observed, spurs;
};

} // namespace

raw_grid without_image(const frame_plan& plan,
                       const cfloat* grid,
                       const channel_estimate& channel,
                       const noise_map& noise)
{
    cdouble along = 0;
    double energy = 1e-300;
    for (int s = 0; s < plan.data_symbols; s++)
        for (int j = 0; j < scattered; j++) {
            const int c = plan.places.pilot_carrier(s, j);
            const cdouble mirror =
                cdouble(data_row_of(plan, grid, s)[carriers - 1 - c]) / plan.level;
            along += cdouble(residual(plan, channel, s, j)) * mirror / noise.at(s, c);
            energy += std::norm(mirror) / noise.at(s, c);
        }
    const double evidence = std::norm(along) / energy;
    if (!(evidence > std::max(image_evidence, least_image * plan.places.pilots())))
        return {};
    const auto image = cfloat(along / energy);
    raw_grid clean(grid, grid + size_t(plan.symbols()) * bins);
    for (size_t row = 0; row < clean.size(); row += bins)
        for (int c = 0; c < carriers; c++)
            clean[row + c] -= image * std::conj(grid[row + carriers - 1 - c]);
    return clean;
}

dejittered without_jitter(const frame_plan& plan,
                          const cfloat* grid,
                          const channel_estimate& channel,
                          const noise_map& noise)
{
    std::vector<int> calm;
    std::vector<double> power(plan.data_symbols); // of a sample
    double mean_power = 0;
    for (int s = 0; s < plan.data_symbols; s++) {
        power[s] =
            Matrix<cfloat, carriers, 1>::Map(data_row_of(plan, grid, s)).squaredNorm() /
            (plan.level * plan.level * fft_size);
        if (noise.by_symbol[s] == 1)
            calm.push_back(s), mean_power += power[s];
    }
    mean_power /= double(calm.size());
    if (!(most_jitter * mean_power > noise.effective))
        return {};

    // Noise of another kind has the same power, but no such pattern.
    constexpr double shares[] = { 0, 0.3, 0.5, 0.65, 0.8, 0.9 };
    double likelihoods[std::size(shares)] = {};
    for (size_t i = 0; i < calm.size(); i += 1 + (calm.size() - 1) / tried_symbols) {
        const view symbol(plan, grid, channel, noise, calm[i]);
        for (size_t n = 0; n < std::size(shares); n++)
            likelihoods[n] +=
                symbol.log_likelihood(shares[n] * noise.effective / mean_power,
                                      (1 - shares[n]) * noise.effective);
    }
    const double* best = std::max_element(likelihoods, std::end(likelihoods));
    if (!(*best > likelihoods[0] + jitter_evidence))
        return {};
    const double share = shares[best - likelihoods],
                 jitter = share * noise.effective / mean_power;

    dejittered found{ { grid, grid + size_t(plan.symbols()) * bins },
                      std::vector<double>(plan.data_symbols, 1) };
    double removed = 0; // of the jitter's variance on a carrier
    for (int s : calm) {
        const view symbol(plan, grid, channel, noise, s);
        const auto factors = symbol.covariance(jitter, (1 - share) * noise.effective);
        const Matrix<float, fft_size, 1> angles =
            float(jitter) * (symbol.effects.transpose() * factors.solve(symbol.observed));
        const Matrix<cfloat, carriers, 1> added =
            transform().topRows<carriers>() * (symbol.turned * angles.array()).matrix();
        Matrix<cfloat, carriers, 1>::Map(
            &found.grid[size_t(plan.data_at() + s) * bins]) -= float(plan.level) * added;
        removed += added.squaredNorm() / carriers / double(calm.size());
    }
    const double kept = std::max(share - removed / noise.effective, share / 3);
    for (int s : calm)
        found.left[s] = 1 - share + kept * power[s] / mean_power;
    return found;
}

} // namespace semac::kernel::link
