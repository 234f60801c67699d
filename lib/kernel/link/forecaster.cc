// SPDX-License-Identifier: GPL-3.0-or-later
#include "forecaster.h"

#include <algorithm>
#include <cmath>

namespace semac::kernel::link {
namespace {

constexpr double memory = 0.995; // of the scores, for each measurement
constexpr double most_behind =
    60;                          // so that a hypothesis can come back when things change
constexpr double jump = 30;      // a squared error, over its variance
constexpr double damping = 0.05; // of a swing, as a share of the Doppler shift
constexpr double negligible = 1e-4; // a weight

/// Three swings of equal power stand for Clarke's spectrum, at its Gauss-Chebyshev nodes.
double swing_rate(double doppler_hz, int pair)
{
    constexpr double shares[] = { 0, 0.2588, 0.7071, 0.9659 };
    return 2 * M_PI * doppler_hz * shares[pair];
}

/// From a slow drift to a brisk walk at 6 GHz, and from a cable's to a deep fade.
void add_rooms(std::vector<hypothesis>& all, const std::vector<hypothesis>& bases)
{
    for (double hz = 0.5; hz < 50; hz *= 1.5)
        for (double sway : { 0.003, 0.1 })
            for (const hypothesis& base : bases)
                all.push_back({ base.walk, base.rate_walk, hz, sway });
}

} // namespace

std::vector<hypothesis> phase_hypotheses()
{
    std::vector<hypothesis> all;
    for (double walk : { 0.0, 0.003, 0.03, 0.3, 3.0, 30.0 })
        for (double rate_walk : { 1e-4, 0.1, 10.0, 300.0, 3e3, 3e4, 1e6 })
            all.push_back({ walk, rate_walk });
    add_rooms(all, { { 0.01, 1e-3 }, { 0.3, 3e3 } });
    return all;
}

std::vector<hypothesis> level_hypotheses()
{
    std::vector<hypothesis> all;
    for (double walk : { 1e-6, 1e-4, 0.003, 0.1, 3.0 })
        all.push_back({ walk, 0 });
    add_rooms(all, { { 0.001, 0 } });
    return all;
}

std::vector<hypothesis> room_hypotheses()
{
    std::vector<hypothesis> all;
    for (double hz = 1; hz < 45; hz *= 1.25)
        for (double sway : { 0.02, 0.2 })
            for (double walk : { 1e-4, 0.01 })
                all.push_back({ walk, 0.01, hz, sway });
    return all;
}

std::vector<hypothesis> delay_hypotheses()
{
    std::vector<hypothesis> all;
    for (double walk : { 0.0, 1e-4, 0.003, 0.1, 3.0 })
        for (double rate_walk : { 1e-6, 0.003, 10.0 })
            all.push_back({ walk, rate_walk });
    return all;
}

template <class T>
forecaster<T>::forecaster(const std::vector<hypothesis>& hypotheses, double rate_variance)
    : d_rate_variance(rate_variance)
{
    for (const hypothesis& model : hypotheses) {
        filter& f =
            d_filters.emplace_back(filter{ model, model.sway > 0 ? most_pairs : 1 });
        f.covariance[0][0] = 100;
        f.covariance[1][1] = rate_variance;
        f.add_sway(1);
        f.weight = 1.0 / hypotheses.size();
    }
}

template <class T>
typename forecaster<T>::transitions forecaster<T>::transitions_for(double doppler_hz,
                                                                   double elapsed)
{
    transitions moves{ { { 1, elapsed, 0, 1 } } };
    const double decay = 2 * M_PI * doppler_hz * damping,
                 fade = std::exp(-decay * elapsed);
    for (int p = 1; p < most_pairs && doppler_hz > 0; p++) {
        const double rate = swing_rate(doppler_hz, p),
                     damped = std::sqrt(rate * rate - decay * decay);
        const double even = fade * std::cos(damped * elapsed),
                     odd = fade * std::sin(damped * elapsed) / damped;
        moves[p] = { even + decay * odd, odd, -rate * rate * odd, even - decay * odd };
    }
    return moves;
}

/// Add the covariance that the swings have in the long run, or take it away.
template <class T>
void forecaster<T>::filter::add_sway(double sign)
{
    for (int p = 1; p < pairs; p++) {
        const double variance = sign * model.sway / swings,
                     rate = swing_rate(model.doppler_hz, p);
        covariance[2 * p][2 * p] += variance;
        covariance[2 * p + 1][2 * p + 1] += variance * rate * rate;
    }
}

template <class T>
void forecaster<T>::filter::advance(const transitions& moves, double elapsed)
{
    auto move = [](const transition& t, auto& value, auto& rate) {
        const auto moved = t.a * value + t.b * rate;
        rate = t.c * value + t.d * rate;
        value = moved;
    };
    add_sway(-1); // only the difference from the long run fades
    for (int p = 0; p < pairs; p++) {
        move(moves[p], state[2 * p], state[2 * p + 1]);
        for (int j = 0; j < 2 * pairs; j++)
            move(moves[p], covariance[2 * p][j], covariance[2 * p + 1][j]);
    }
    for (int i = 0; i < 2 * pairs; i++)
        for (int p = 0; p <= i / 2; p++)
            move(moves[p], covariance[i][2 * p], covariance[i][2 * p + 1]);
    for (int i = 0; i < 2 * pairs; i++)
        for (int j = 0; j < i; j++)
            covariance[j][i] = covariance[i][j];
    add_sway(1);
    const double gained = model.rate_walk * elapsed;
    covariance[0][0] += model.walk * elapsed + gained * elapsed * elapsed / 3;
    covariance[0][1] = covariance[1][0] += gained * elapsed / 2;
    covariance[1][1] += gained;
}

template <class T>
void forecaster<T>::filter::correct(T value, double variance, double rate_variance)
{
    double shared[most_states] = {}, spread = variance;
    T error = value;
    for (int p = 0; p < pairs; p++) {
        error -= state[2 * p];
        for (int j = 0; j < 2 * pairs; j++)
            shared[j] += covariance[2 * p][j];
    }
    for (int p = 0; p < pairs; p++)
        spread += shared[2 * p];
    spread = std::max(spread, variance);
    const double surprise = std::norm(error) / spread;
    constexpr double parts = sizeof(T) / sizeof(double);
    score =
        memory * score -
        parts / 2 * (std::log(spread) + std::min(surprise, jump + std::log1p(surprise)));
    if (surprise > jump) { // start the value afresh, and after two in a row, the rate too
        const double doubt = 100 * std::norm(error);
        covariance[0][0] += doubt, shared[0] += doubt, spread += doubt;
        covariance[1][1] += jumped * rate_variance;
    }
    jumped = surprise > jump;
    for (int i = 0; i < 2 * pairs; i++) {
        const double gain = shared[i] / spread;
        state[i] += gain * error;
        for (int j = 0; j < 2 * pairs; j++)
            covariance[i][j] -= gain * shared[j];
    }
}

template <class T>
void forecaster<T>::measure(double time, T value, double variance)
{
    const double elapsed = d_started ? std::max(time - d_time, 0.0) : 0;
    d_time = time, d_started = true;
    transitions moves{};
    double moves_for = -1, best = -1e300, total = 0;
    for (filter& f : d_filters) {
        if (f.model.doppler_hz != moves_for)
            moves = transitions_for(moves_for = f.model.doppler_hz, elapsed);
        f.advance(moves, elapsed);
        f.correct(value, variance, d_rate_variance);
        best = std::max(best, f.score);
    }
    for (filter& f : d_filters) {
        f.score = std::max(f.score - best, -most_behind);
        total += f.weight = std::exp(f.score);
    }
    for (filter& f : d_filters)
        f.weight /= total;
}

template <class T>
typename forecaster<T>::forecast forecaster<T>::at(double time) const
{
    const double elapsed = std::max(time - d_time, 0.0);
    const T origin = d_filters[0].state[0];
    T first = 0;
    double total = 0, second = 0;
    for (const filter& now : d_filters) {
        if (now.weight < negligible)
            continue;
        filter then = now;
        then.advance(transitions_for(now.model.doppler_hz, elapsed), elapsed);
        T value = -origin;
        double variance = 0;
        for (int p = 0; p < then.pairs; p++) {
            value += then.state[2 * p];
            for (int q = 0; q < then.pairs; q++)
                variance += then.covariance[2 * p][2 * q];
        }
        total += now.weight;
        first += now.weight * value;
        second += now.weight * (variance + std::norm(value));
    }
    return { origin + first / total,
             std::max(second / total - std::norm(first / total), 0.0) };
}

template <class T>
T forecaster<T>::steady() const
{
    T sum = 0;
    for (const filter& f : d_filters)
        sum += f.weight * f.state[0];
    return sum;
}

template <class T>
T forecaster<T>::rate() const
{
    T sum = 0;
    for (const filter& f : d_filters)
        sum += f.weight * f.state[1];
    return sum;
}

template <class T>
double forecaster<T>::doppler_hz() const
{
    double sum = 0;
    for (const filter& f : d_filters)
        sum += f.weight * f.model.doppler_hz;
    return sum;
}

template <class T>
void forecaster<T>::shift(T amount)
{
    for (filter& f : d_filters)
        f.state[0] += amount;
}

template <class T>
void forecaster<T>::bend(T growth)
{
    for (filter& f : d_filters)
        for (int p = 0; p < f.pairs; p++)
            f.state[2 * p + 1] += growth * f.state[2 * p];
}

template class forecaster<double>;
template class forecaster<std::complex<double>>;

} // namespace semac::kernel::link
