// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace semac::kernel::link {
namespace {

constexpr double most_memory = 100;
constexpr double recency = 0.25;  // the weight of the latest error in a bias
constexpr double echo_spread = 6; // samples on each side of a node's mean delay
constexpr int dimensions = 18;    // the next is 70 dB down

/// A channel with echoes that close is smooth across the carriers: a sum of these
/// columns.
const Eigen::MatrixXd& smooth_basis()
{
    static const Eigen::MatrixXd basis = [] {
        Eigen::MatrixXd alike(carriers, carriers);
        for (int i = 0; i < carriers; i++)
            for (int j = 0; j < carriers; j++) {
                const double x = (frequency(i) - frequency(j)) * echo_spread;
                alike(i, j) = i == j ? 1 : std::sin(x) / x;
            }
        const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(alike);
        return Eigen::MatrixXd(
            solver.eigenvectors().rightCols(dimensions) *
            solver.eigenvalues().tail(dimensions).cwiseSqrt().asDiagonal());
    }();
    return basis;
}

/// A Wiener filter across the carriers, given each one's signal-to-noise ratio.
class smoother
{
public:
    explicit smoother(const Eigen::VectorXd& ratios)
        : d_weighted(smooth_basis().transpose() * ratios.asDiagonal())
    {
        const Eigen::MatrixXd one = Eigen::MatrixXd::Identity(dimensions, dimensions);
        d_inverse = Eigen::MatrixXd(d_weighted.lazyProduct(smooth_basis()) + one)
                        .llt()
                        .solve(one);
    }

    spectrum operator()(spectrum x) const
    {
        for (int part = 0; part < 2; part++) {
            Eigen::Map<Eigen::VectorXd, 0, Eigen::InnerStride<2>> v(
                reinterpret_cast<double*>(x.data()) + part, carriers);
            const Eigen::VectorXd matched = d_weighted.lazyProduct(v),
                                  fitted = d_inverse.lazyProduct(matched);
            v = smooth_basis().lazyProduct(fitted);
        }
        return x;
    }

    /// How many dimensions of noise it lets through.
    double freedom() const { return std::max(dimensions - d_inverse.trace(), 1.0); }

private:
    Eigen::MatrixXd d_weighted, d_inverse;
};

/// The gains of a least-squares line through the latest `memory` points.
double to_value(double memory) { return (4 * memory - 2) / (memory * (memory + 1)); }
double to_rate(double memory) { return memory < 2 ? 0 : 6 / (memory * (memory + 1)); }

/// `surprise` and `lag` are the squares of a prediction's error, and of the mean of the
/// latest errors, over a measurement's variance. A steady lag shows sooner than any one
/// error.
void remember(double& frames, double surprise, double lag, double limit)
{
    const double own = frames > 1 ? (4 * frames + 2) / (frames * (frames - 1)) : 1e300;
    if (surprise > 1.5 * limit * (1 + own) ||
        lag > limit * recency / (2 - recency) * (1 + own))
        frames = std::max(0.8 * frames, 2.0);
    else
        frames = std::min(frames + 1, most_memory);
}

void follow(line& x, memory& m, double error, double precision, double elapsed)
{
    m.bias += recency * ((m.frames > 1) * error - m.bias);
    remember(m.frames, error * error * precision, m.bias * m.bias * precision, 5);
    x = { x.after(elapsed) + to_value(m.frames) * error,
          x.rate + to_rate(m.frames) * error / elapsed };
}

} // namespace

tracker::tracker(int64_t time, double turn, double delay, const spectrum& channel)
    : d_estimate{ time, { 0, turn }, { delay, 0 }, channel, {} }, d_raw_shape(channel)
{
    centre();
}

bool tracker::update(int64_t start,
                     const layout& frame,
                     const prediction& applied,
                     double level,
                     const arrival& pilots,
                     double variance)
{
    estimate& e = d_estimate;
    const int64_t middle = start + int64_t(frame.instant(0) + frame.span() / 2);
    const double elapsed = std::max(double(middle - e.time), 1.0);

    // The channel as measured, less the phase and delay expected, and one over its
    // variance.
    spectrum seen[2];
    weights weight{};
    for (int end = 0; end < 2; end++) {
        seen[end] = e.rotation(start, frame.instant(end), applied.advance, applied.turn);
        for (int c = 0; c < carriers; c++) {
            const cdouble sent = applied.gain(end, c, level) / level;
            seen[end][c] = pilots.gains[end][c] * std::conj(seen[end][c] * sent) /
                           (std::norm(sent) + 1e-300);
            weight[c] += std::norm(sent) / variance;
        }
    }
    cdouble ends[2] = {}, tilt = 0;
    double total = 0, leverage = 0;
    for (int c = 0; c < carriers; c++) {
        const cdouble expected = e.shape[c] + e.slope[c] * elapsed;
        total += weight[c] * std::norm(expected);
        leverage += weight[c] * std::norm(expected) * frequency(c) * frequency(c);
        for (int end = 0; end < 2; end++) {
            const cdouble matched = weight[c] * seen[end][c] * std::conj(expected);
            ends[end] += matched;
            tilt += matched * (frequency(c) / 2);
        }
    }
    for (cdouble matched : ends)
        if (!(std::abs(matched) > std::max(0.3 * total, 5 * std::sqrt(total)) &&
              std::abs(matched) < 30 * total))
            return false;

    const double phase = std::arg(ends[0] + ends[1]), turn = e.phase.rate;
    const double delay = -(tilt * std::polar(1.0, -phase)).imag() / leverage;
    follow(e.phase, d_phase, phase, 2 * total, elapsed);
    follow(e.delay, d_delay, delay, 2 * leverage, elapsed);
    e.phase.value = std::remainder(e.phase.value, 2 * M_PI);
    e.time = middle;
    // Between frames the phase can wrap. Inside one, it shows a large offset without
    // doubt.
    const double within = std::arg(ends[1] * std::conj(ends[0]));
    if (within * within * total > 32 &&
        std::fabs(within) * elapsed > 0.7 * frame.span()) {
        e.phase.rate = turn + within / frame.span();
        d_phase = { 1, 0 };
    }

    spectrum straight = ramp(-phase, -delay);
    for (int c = 0; c < carriers; c++)
        straight[c] *= (seen[0][c] + seen[1][c]) / 2.0;
    update_shape(straight, weight, elapsed, std::min(elapsed, 1.3 * frame.span()));
    centre();
    return true;
}

void tracker::update_shape(const spectrum& seen,
                           const weights& weight,
                           double elapsed,
                           double interval)
{
    auto energy = [&](const spectrum& x) { // in units of one measurement's noise
        double sum = 1e-300;
        for (int c = 0; c < carriers; c++)
            sum += weight[c] * std::norm(x[c]);
        return sum;
    };
    double prior = 0;
    for (cdouble h : d_estimate.shape)
        prior += std::norm(h) * (1 + d_shape.frames) / carriers;
    const smoother smooth(
        (Eigen::Map<const Eigen::VectorXd>(weight.data(), carriers) * prior)
            .cwiseMin(1e10));

    spectrum error;
    for (int c = 0; c < carriers; c++) {
        d_raw_shape[c] += d_raw_slope[c] * elapsed;
        error[c] = seen[c] - d_raw_shape[c];
        d_shape_bias[c] +=
            recency * (double(d_shape.frames > 1) * error[c] - d_shape_bias[c]);
    }
    remember(d_shape.frames,
             energy(smooth(error)) / smooth.freedom(),
             energy(smooth(d_shape_bias)) / smooth.freedom(),
             1.5);
    const double n = d_shape.frames;
    for (int c = 0; c < carriers; c++) {
        d_raw_shape[c] += to_value(n) * error[c];
        d_raw_slope[c] += to_rate(n) / elapsed * error[c];
    }

    // As far as the slope is only noise, the mean predicts better than the line.
    d_estimate.shape = smooth(d_raw_shape);
    d_estimate.slope = smooth(d_raw_slope);
    const double motion =
        energy(d_estimate.slope) * interval * interval * n * (n * n - 1) / 12;
    const double doubt = std::min(1.5 * smooth.freedom() / (motion + 1e-300), 1.0);
    for (int c = 0; c < carriers; c++) {
        d_estimate.shape[c] -= d_estimate.slope[c] * (doubt * interval * (n - 1) / 2);
        d_estimate.slope[c] *= 1 - doubt;
    }
}

/// Move the shape's mean delay into the delay, so that its echoes stay inside the prefix.
void tracker::centre()
{
    cdouble steps = 0;
    for (int c = 1; c < carriers; c++)
        if (c != carriers / 2)
            steps += d_estimate.shape[c] * std::conj(d_estimate.shape[c - 1]);
    const double delay = -std::arg(steps) / spacing;
    if (!(std::fabs(delay) > 0.25))
        return;
    d_estimate.delay.value += delay;
    const spectrum back = ramp(-delay * d_estimate.phase.rate, -delay);
    for (spectrum* x :
         { &d_estimate.shape, &d_estimate.slope, &d_raw_shape, &d_raw_slope })
        for (int c = 0; c < carriers; c++)
            (*x)[c] *= back[c];
}

} // namespace semac::kernel::link
