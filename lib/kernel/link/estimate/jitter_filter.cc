// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/estimate/jitter_filter.h"
#include "kernel/support/instruction_set.h"

#include <cstring>

namespace semac::kernel::link {
namespace {

constexpr float root_size = 8;
static_assert(root_size * root_size == fft_size);

const std::array<cfloat, fft_size / 2>& twiddles()
{
    static const auto all = [] {
        std::array<cfloat, fft_size / 2> roots;
        for (int i = 0; i < fft_size / 2; i++)
            roots[i] = cfloat(std::polar(1.0, -spacing * i));
        return roots;
    }();
    return all;
}

constexpr int bit_reversed(int i)
{
    int reversed = 0;
    for (int bit = 1; bit < fft_size; bit *= 2)
        reversed = 2 * reversed + bool(i & bit);
    return reversed;
}

} // namespace

void jitter_filter::transform(floats* real, floats* imag)
{
    const auto& roots = twiddles();
    floats re[fft_size], im[fft_size];
    for (int i = 0; i < fft_size; i++) {
        re[bit_reversed(i)] = real[i] * (1 / root_size);
        im[bit_reversed(i)] = imag[i] * (1 / root_size);
    }
    for (int half = 1; half < fft_size; half *= 2)
        for (int i = 0; i < half; i++) {
            const cfloat root = roots[i * (fft_size / 2 / half)];
            for (int a = i, b = i + half; a < fft_size; a += 2 * half, b += 2 * half) {
                const floats turned_re = re[b] * root.real() - im[b] * root.imag();
                const floats turned_im = re[b] * root.imag() + im[b] * root.real();
                re[b] = re[a] - turned_re, im[b] = im[a] - turned_im;
                re[a] += turned_re, im[a] += turned_im;
            }
        }
    for (int i = 0; i < fft_size; i++)
        real[i] = re[i], imag[i] = im[i];
}

void jitter_filter::load(int lane,
                         const cfloat* row,
                         float scale,
                         const std::array<witness, watched>& witnesses)
{
    for (int bin = 0; bin < bins; bin++)
        d_received.set(lane, frequency_of(bin), scale * row[bin]);
    for (int i = 0; i < watched; i++) {
        d_frequencies[lane][i] = frequency_of(witnesses[i].bin);
        d_errors[2 * i][lane] = witnesses[i].error.real();
        d_errors[2 * i + 1][lane] = witnesses[i].error.imag();
        d_spurs[2 * i][lane] = d_spurs[2 * i + 1][lane] = witnesses[i].spur / 2;
    }
}

void jitter_filter::prepare()
{
    // Two bins' errors are correlated as the spectrum of |j x|² is at their difference,
    // and that of (j x)² at their sum.
    signal powers = {}, squares;
    vectorised([&] {
        signal samples = d_received;
        samples.to_samples();
        for (int n = 0; n < fft_size; n++) {
            const floats re = -samples.imag[n], im = samples.real[n];
            d_turned.real[n] = re, d_turned.imag[n] = im;
            powers.real[n] = (re * re + im * im) * (0.5f / root_size);
            squares.real[n] = (re * re - im * im) * (0.5f / root_size);
            squares.imag[n] = re * im * (1 / root_size);
        }
        powers.to_frequencies();
        squares.to_frequencies();
    });
    for (int lane = 0; lane < lanes; lane++)
        for (int i = 0; i < watched; i++)
            for (int k = 0; k <= i; k++) {
                const int first = d_frequencies[lane][i], second = d_frequencies[lane][k];
                const cfloat power = powers.at(lane, (first - second) & (fft_size - 1));
                const cfloat square = squares.at(lane, (first + second) & (fft_size - 1));
                d_products[2 * i][2 * k][lane] = power.real() + square.real();
                d_products[2 * i][2 * k + 1][lane] = square.imag() - power.imag();
                d_products[2 * i + 1][2 * k][lane] = square.imag() + power.imag();
                d_products[2 * i + 1][2 * k + 1][lane] = power.real() - square.real();
            }
}

void jitter_filter::normalise(int k, float least)
{
    float pivots[lanes];
    std::memcpy(pivots, &d_factor[k][k], sizeof pivots);
    for (float& pivot : pivots)
        pivot = 1 / std::sqrt(std::max(pivot, least));
    floats inverse;
    std::memcpy(&inverse, pivots, sizeof pivots);
    d_factor[k][k] = inverse;
    d_whitened[k] *= inverse;
    for (int i = k + 1; i < seen; i++)
        d_factor[k][i] *= inverse;
}

void jitter_filter::assume(float jitter, float other)
{
    d_jitter = jitter;
    vectorised([&] {
        for (int i = 0; i < seen; i++) {
            for (int k = 0; k <= i; k++)
                d_factor[k][i] = jitter * d_products[i][k];
            d_factor[i][i] += d_spurs[i] + other / 2;
            d_whitened[i] = d_errors[i];
        }
        // Two rows are eliminated in each pass, which halves the loads and stores.
        for (int k = 0; k < seen; k += 2) {
            const floats *first = d_factor[k], *second = d_factor[k + 1];
            normalise(k, other / 2);
            for (int i = k + 1; i < seen; i++)
                d_factor[k + 1][i] -= first[k + 1] * first[i];
            d_whitened[k + 1] -= first[k + 1] * d_whitened[k];
            normalise(k + 1, other / 2);
            for (int j = k + 2; j < seen; j++) {
                const floats a = first[j], b = second[j];
                d_whitened[j] -= a * d_whitened[k] + b * d_whitened[k + 1];
                for (int i = j; i < seen; i++)
                    d_factor[j][i] -= a * first[i] + b * second[i];
            }
        }
    });
}

double jitter_filter::log_likelihood(int lane) const
{
    double squares = 0, inverse_volume = 1;
    for (int k = 0; k < seen; k++) {
        squares += d_whitened[k][lane] * d_whitened[k][lane];
        inverse_volume *= d_factor[k][k][lane];
    }
    return std::log(inverse_volume) - squares / 2;
}

void jitter_filter::estimate()
{
    floats weights[seen]; // the errors, divided by their covariance
    vectorised([&] {
        for (int k = seen - 1; k >= 0; k--) {
            floats sum = d_whitened[k];
            for (int i = k + 1; i < seen; i++)
                sum -= d_factor[k][i] * weights[i];
            weights[k] = sum * d_factor[k][k];
        }
        signal spread = {};
        for (int lane = 0; lane < lanes; lane++)
            for (int i = 0; i < watched; i++)
                spread.set(lane,
                           d_frequencies[lane][i],
                           { weights[2 * i][lane], weights[2 * i + 1][lane] });
        spread.to_samples();
        for (int n = 0; n < fft_size; n++) {
            const floats angle = d_jitter * (d_turned.real[n] * spread.real[n] +
                                             d_turned.imag[n] * spread.imag[n]);
            d_added.real[n] = angle * d_turned.real[n];
            d_added.imag[n] = angle * d_turned.imag[n];
        }
        d_added.to_frequencies();
    });
}

} // namespace semac::kernel::link
