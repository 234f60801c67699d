// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/design/descent.h"

#include <numeric>

namespace semac::kernel {
namespace {

/// Noise is drawn at these multiples of its amplitude, and weighted back, to meet errors.
constexpr double noise_scales[] = { 1.0, 1.25, 1.6, 2.2 };
constexpr double rarest_nmse = 1e-9;
constexpr int steps_for_an_order = 6;

/// Coordinate j of a codeword turned by 90 degrees in each slot.
double turned(const double* x, int j) { return j % 2 ? x[j - 1] : -x[j + 1]; }

/// Solve L L' u = b in place, for a packed lower L.
void solve(const double* lower, double* b, int dim, int stride = 1)
{
    for (int i = 0; i < dim; i++) {
        for (int k = 0; k < i; k++)
            b[i * stride] -= lower[triangle(i) + k] * b[k * stride];
        b[i * stride] /= lower[triangle(i) + i];
    }
    for (int i = dim; i-- > 0;) {
        for (int k = i + 1; k < dim; k++)
            b[i * stride] -= lower[triangle(k) + i] * b[k * stride];
        b[i * stride] /= lower[triangle(i) + i];
    }
}

} // namespace

descent::descent(const design_start& start, const std::vector<double>& proposal)
    : d_model(start.model), d_csi(start.csi), d_dim(start.dim()), d_random(start.seed, 0),
      d_codebook(start), d_proposal(proposal), d_edges(proposal.size()),
      d_classes{ d_dim / 2 }
{
    if (proposal.size() != d_model->size())
        throw std::invalid_argument("the proposal needs a share for each class");
    std::partial_sum(proposal.begin(), proposal.end(), d_edges.begin());
}

double descent::run(const std::vector<double>& noise_vars,
                    double rate,
                    double work,
                    size_t samples,
                    size_t classes)
{
    d_recent.resize(noise_vars.size());
    std::vector<double> sums(noise_vars.size());
    double steps = 0, extra_db = 0;
    for (const double end = d_work + work; steps == 0 || d_work < end; steps++) {
        choose_classes(classes);
        place_classes();
        if (d_steps % steps_for_an_order == 0 || classes < d_model->size())
            d_order.clear();
        mixture receiver(d_classes, d_order);
        d_order = receiver.tree.order;
        // Where errors are rare, they come from points far behind the best.
        receiver.margin = float(std::clamp(
            -std::log(*std::min_element(d_recent.begin(), d_recent.end()) + 1e-30) - 2,
            7.0,
            12.0));
        d_gradient.assign(x().size(), 0);
        const double least_var = *std::min_element(noise_vars.begin(), noise_vars.end()) *
                                 std::pow(10, d_extra_noise_db / 10);
        for (d_which = 0; d_which < noise_vars.size(); d_which++)
            sums[d_which] +=
                add_gradient(receiver, std::max(noise_vars[d_which], least_var), samples);
        d_codebook.move(d_gradient, rate);
        d_steps++;

        extra_db += d_extra_noise_db;
        const double least = *std::min_element(d_recent.begin(), d_recent.end());
        const double change = least < 1e-20 ? 3 : least < rarest_nmse ? 0.2 : -0.02;
        d_extra_noise_db = std::max(0.0, d_extra_noise_db + change);
    }
    double mean_db = 0;
    for (double sum : sums)
        mean_db += 10 * std::log10(sum / steps + rarest_nmse / 10) / sums.size();
    return mean_db - 2 * extra_db / steps; // the same error in more noise is better
}

void descent::choose_classes(size_t most)
{
    const size_t size = d_model->size();
    d_chosen.clear();
    d_classes.weights.clear();
    d_shares.clear();
    if (size <= most) {
        if (d_blame.empty())
            d_blame = d_proposal;
        d_classes.weights = d_model->weights;
        for (size_t c = 0; c < size; c++) {
            d_chosen.push_back(c);
            d_shares.push_back(0.3 * d_proposal[c] + 0.7 * d_blame[c]);
        }
        return;
    }
    d_blame.clear();
    for (size_t i = 0; i < most; i++) {
        const double at = (i + d_random.uniform()) / most;
        const size_t c =
            std::upper_bound(d_edges.begin(), d_edges.end() - 1, at) - d_edges.begin();
        if (d_chosen.empty() || d_chosen.back() != c) {
            d_chosen.push_back(c);
            d_classes.weights.push_back(0);
            d_shares.push_back(0);
        }
        d_classes.weights.back() += d_model->weights[c] / d_proposal[c] / most;
        d_shares.back() += 1.0 / most;
    }
    d_work += 2e-7 * most;
}

void descent::place_classes()
{
    const int dim = d_dim, width = shaped() ? triangle(dim) : 0;
    std::vector<double> scatter;
    for (int row = 0; shaped() && row < d_model->codewords; row++) {
        const double* x = &d_codebook.x()[row * dim];
        for (int j = 0; j < dim; j++)
            for (int k = 0; k <= j; k++)
                scatter.push_back(d_csi[1] * x[j] * x[k] +
                                  d_csi[2] * turned(x, j) * turned(x, k));
    }
    d_classes.values.resize(d_chosen.size());
    d_classes.points.assign(d_chosen.size() * dim / 2, 0);
    auto* points = reinterpret_cast<float*>(d_classes.points.data());
    d_classes.covariances.assign(d_chosen.size() * width, 0);
    for (size_t i = 0; i < d_chosen.size(); i++) {
        d_classes.values[i] = d_model->values[d_chosen[i]];
        d_model->each(d_chosen[i], [&](int row, double count) {
            for (int j = 0; j < dim; j++)
                points[i * dim + j] += float(d_csi[0] * count * x()[row * dim + j]);
            for (int j = 0; j < width; j++)
                d_classes.covariances[i * width + j] +=
                    float(count * scatter[row * width + j]);
        });
    }
    d_work += 1e-9 * (d_chosen.size() * (120 + 20 * dim + 10 * width * dim) +
                      10 * x().size() + 50 * dim * dim * dim);
}

void descent::draw_samples(double noise_var, size_t samples)
{
    const int dim = d_dim;
    d_y.resize(samples * dim);
    d_y_weights.resize(samples);
    std::vector<double> lower(triangle(dim)), z(dim), dilution;
    for (double scale : noise_scales)
        dilution.push_back(dim * std::log(scale));
    double reached = d_shares[0];
    for (size_t s = 0, i = 0; s < samples; s++) {
        const double at = (s + d_random.uniform()) / samples;
        while (reached < at && i + 1 < d_shares.size())
            reached += d_shares[++i];

        const double amplitude = M_SQRT2 * noise_scales[d_random.below(4)];
        double energy = 0, density = 0;
        for (int j = 0; j < dim; j += 2) {
            const auto draw = amplitude * std::complex<double>(d_random.gaussian());
            z[j] = draw.real();
            z[j + 1] = draw.imag();
            energy += std::norm(draw) / 2;
        }
        for (int n = 0; n < 4; n++)
            density += std::exp(energy * (1 - 1 / (noise_scales[n] * noise_scales[n])) -
                                dilution[n]);
        d_y_weights[s] = float(4 / density);

        if (shaped())
            cholesky(
                &d_classes.covariances[i * triangle(dim)], noise_var, dim, lower.data());
        for (int j = 0; j < dim; j++) {
            const double noise =
                shaped() ? std::inner_product(
                               z.begin(), z.begin() + j + 1, &lower[triangle(j)], 0.0)
                         : z[j] * std::sqrt(noise_var / 2);
            d_y[s * dim + j] = d_classes.coordinates()[i * dim + j] + float(noise);
        }
    }
}

double descent::add_gradient(mixture& receiver, double noise_var, size_t samples)
{
    const int dim = d_dim, width = receiver.moment_count();
    const size_t size = d_chosen.size();
    receiver.set_noise_var(noise_var);
    draw_samples(noise_var, samples);
    std::vector<double> oversampling(size);
    for (size_t i = 0; i < size; i++)
        oversampling[i] = d_shares[i] / d_classes.weights[i];
    d_moments.resize(size * width);
    const size_t leaves = receiver.error_moments(
        d_y.data(), d_y_weights.data(), samples, oversampling.data(), d_moments.data());
    d_work += 1e-9 * (samples * (300 + 50 * dim) + leaves * (40 + 10 * width));

    double total = 1e-300;
    for (size_t i = 0; i < size; i++)
        total += d_moments[i * width];
    for (size_t i = 0; i < d_blame.size() && total > 1e-30; i++)
        d_blame[i] += 0.1 * (d_moments[i * width] / total - d_blame[i]);
    double& recent = d_recent[d_which];
    recent += (d_steps ? 0.2 : 1) * (total / samples - recent);
    const double scale = 1 / (recent * samples); // to the gradient of the logarithm

    // With C a class's covariance and m its moments, the gradient is C^-1 m1 for its
    // point, and C^-1 (m2 - m0 C) C^-1 / 2 for C. `spread` sums twice the latter.
    std::vector<double> lower(triangle(dim)), g(dim * dim),
        spread(shaped() ? x().size() * dim : 0);
    for (size_t i = 0; i < size; i++) {
        double* m = &d_moments[i * width];
        if (m[0] == 0)
            continue;
        if (shaped()) {
            const float* covariance = &d_classes.covariances[i * triangle(dim)];
            cholesky(covariance, noise_var, dim, lower.data());
            solve(lower.data(), m + 1, dim);
            for (int j = 0, n = 0; j < dim; j++)
                for (int k = 0; k <= j; k++, n++)
                    g[j * dim + k] = g[k * dim + j] =
                        m[1 + dim + n] -
                        m[0] * (covariance[n] + (j == k) * noise_var / 2);
            for (int j = 0; j < dim; j++)
                solve(lower.data(), &g[j * dim], dim);
            for (int j = 0; j < dim; j++)
                solve(lower.data(), &g[j], dim, dim);
        }
        const double pull = scale * (shaped() ? d_csi[0] : 2 / noise_var);
        d_model->each(d_chosen[i], [&](int row, double count) {
            for (int j = 0; j < dim; j++)
                d_gradient[row * dim + j] += count * pull * m[1 + j];
            for (int n = 0; shaped() && n < dim * dim; n++)
                spread[size_t(row) * dim * dim + n] += count * scale * g[n];
        });
    }
    for (int row = 0; shaped() && row < d_model->codewords; row++) {
        const double *x = &d_codebook.x()[row * dim],
                     *sum = &spread[size_t(row) * dim * dim];
        double along[max_dim] = {}, across[max_dim] = {};
        for (int j = 0; j < dim; j++)
            for (int k = 0; k < dim; k++) {
                along[j] += sum[j * dim + k] * x[k];
                across[j] += sum[j * dim + k] * turned(x, k);
            }
        for (int j = 0; j < dim; j++)
            d_gradient[row * dim + j] +=
                d_csi[1] * along[j] - d_csi[2] * turned(across, j);
    }
    return total / samples;
}

} // namespace semac::kernel
