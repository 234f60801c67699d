// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/decode/plane_map.h"
#include "kernel/support/parallel.h"

namespace semac::kernel {
namespace {

constexpr size_t fewest_rounds = 1 << 15, most_corners = 1 << 21;
constexpr size_t rounds_for_a_cell = 3; // filling one costs about two exact sums
constexpr double cells_in_rms = 4, border_rms = 6; // of the noise on one axis
constexpr double mean_tolerance = 0.01, variance_tolerance = 0.02; // of sigma, sigma^2

} // namespace

plane_map::plane_map(const std::vector<cfloat>& points)
    : d_low(points.at(0)), d_high(d_low)
{
    for (const auto point : points) {
        d_low = { std::min(d_low.real(), point.real()),
                  std::min(d_low.imag(), point.imag()) };
        d_high = { std::max(d_high.real(), point.real()),
                   std::max(d_high.imag(), point.imag()) };
    }
}

/// False if the grid would be too large.
bool plane_map::lay_out(double noise_var)
{
    if (noise_var == d_noise_var)
        return true;
    const double rms = std::sqrt(noise_var / 2), step = rms / cells_in_rms;
    const double width = (d_high.real() - d_low.real() + 2 * border_rms * rms) / step + 2;
    const double height =
        (d_high.imag() - d_low.imag() + 2 * border_rms * rms) / step + 2;
    if (!(width * height < most_corners))
        return false;
    d_noise_var = noise_var;
    d_step = step;
    d_left = d_low.real() - border_rms * rms;
    d_bottom = d_low.imag() - border_rms * rms;
    d_width = size_t(width);
    d_height = size_t(height);
    d_states.assign(d_width * d_height, empty);
    d_known.assign(d_states.size(), false);
    d_corners.resize(d_states.size());
    return true;
}

plane_map::place plane_map::place_of(cfloat y) const
{
    const double across = (y.real() - d_left) / d_step,
                 along = (y.imag() - d_bottom) / d_step;
    if (!(across >= 0 && across < double(d_width - 1) && along >= 0 &&
          along < double(d_height - 1)))
        return { d_states.size(), 0, 0 };
    const int column = int(across), row = int(along);
    return { row * d_width + column, across - column, along - row };
}

belief plane_map::between(const place& at) const
{
    const auto *low = &d_corners[at.cell], *high = low + d_width;
    auto mixed = [&](double belief::* part) {
        const double below = low[0].*part + at.right * (low[1].*part - low[0].*part);
        const double above = high[0].*part + at.right * (high[1].*part - high[0].*part);
        return below + at.up * (above - below);
    };
    return { mixed(&belief::mean), mixed(&belief::variance) };
}

bool plane_map::fill(
    const mixture& model, double noise_var, const cfloat* y, size_t n, int threads)
{
    if (n < fewest_rounds || !lay_out(noise_var))
        return false;
    std::vector<bool> met(d_states.size() + 1);
    std::vector<size_t> cells, corners;
    size_t count = 0;
    for (size_t i = 0; i < n; i++)
        if (const size_t cell = place_of(y[i]).cell; !met[cell]) {
            met[cell] = true;
            count++;
            if (cell < d_states.size() && d_states[cell] == empty)
                cells.push_back(cell);
        }
    if (count * rounds_for_a_cell > n)
        return false;

    std::vector<cfloat> spots; // the new cells' centres, then new corners
    auto add_spot = [&](size_t corner, double shift) {
        spots.emplace_back(d_left + (double(corner % d_width) + shift) * d_step,
                           d_bottom + (double(corner / d_width) + shift) * d_step);
    };
    for (size_t cell : cells)
        add_spot(cell, 0.5);
    for (size_t cell : cells)
        for (size_t corner : { cell, cell + 1, cell + d_width, cell + d_width + 1 })
            if (!d_known[corner]) {
                d_known[corner] = true;
                corners.push_back(corner);
                add_spot(corner, 0);
            }
    std::vector<double> means(spots.size()), variances(spots.size());
    in_pieces(spots.size(), 256, threads, [&](size_t first, size_t size) {
        model.describe(reals(&spots[first]), size, { &means[first], &variances[first] });
    });
    for (size_t i = 0; i < corners.size(); i++)
        d_corners[corners[i]] = { means[cells.size() + i], variances[cells.size() + i] };
    for (size_t i = 0; i < cells.size(); i++) {
        const belief guess = between({ cells[i], 0.5, 0.5 });
        const bool close =
            std::fabs(guess.mean - means[i]) <=
                mean_tolerance * std::sqrt(variances[i]) &&
            std::fabs(guess.variance - variances[i]) <= variance_tolerance * variances[i];
        d_states[cells[i]] = close ? smooth : rough;
    }
    return true;
}

bool plane_map::look_up(cfloat y, belief& found) const
{
    const place at = place_of(y);
    if (at.cell == d_states.size() || d_states[at.cell] != smooth)
        return false;
    found = between(at);
    return true;
}

} // namespace semac::kernel
