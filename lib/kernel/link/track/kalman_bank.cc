// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/track/kalman_bank.h"
#include "kernel/support/instruction_set.h"

#include <algorithm>
#include <cmath>

namespace semac::kernel::link {
namespace {

constexpr double most_behind = 60;  // so that a hypothesis can come back
constexpr double weightless = 25;   // this far behind, a score counts for nothing
constexpr double negligible = 1e-4; // a weight, in a prediction

/// Lane i of one pack, or of a real and an imaginary one.
template <class T, class Pack>
T in_lane(const Pack* parts, int i)
{
    if constexpr (std::is_same_v<T, double>)
        return parts[0][i];
    else
        return { parts[0][i], parts[1][i] };
}

template <class T, class Pack>
void add_to_lane(Pack* parts, int i, T amount)
{
    parts[0][i] += std::real(amount);
    if constexpr (!std::is_same_v<T, double>)
        parts[1][i] += amount.imag();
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
kalman_bank<T>::kalman_bank(const std::vector<hypothesis>& hypotheses,
                            double rate_variance)
    : d_rate_variance(rate_variance)
{
    for (size_t first = 0; first < hypotheses.size(); first += d_groups.back().count) {
        const hypothesis* own = &hypotheses[first];
        int count = 1;
        while (count < filter_group<parts>::lanes && first + count < hypotheses.size() &&
               (own[count].sway > 0) == (own->sway > 0))
            count++;
        auto& group = d_groups.emplace_back(own, count, rate_variance);
        for (int i = 0; i < count; i++)
            group.weight[i] = 1.0 / hypotheses.size();
    }
}

template <class T>
void kalman_bank<T>::measure(double time, T value, double variance)
{
    const double elapsed = d_started ? std::max(time - d_time, 0.0) : 0;
    d_time = time, d_started = true;
    const double measured[] = { std::real(value), std::imag(value) };
    double best = -1e300, total = 0;
    vectorised([&] {
        for (auto& group : d_groups) {
            group.advance(elapsed);
            group.correct(measured, variance, d_rate_variance);
            for (int i = 0; i < group.count; i++)
                best = std::max(best, group.score[i]);
        }
    });
    for (auto& group : d_groups)
        for (int i = 0; i < group.count; i++) {
            const double score = group.score[i] =
                std::max(group.score[i] - best, -most_behind);
            total += group.weight[i] = score < -weightless ? 0 : std::exp(score);
        }
    for (auto& group : d_groups)
        group.weight *= 1 / total;
}

template <class T>
T kalman_bank<T>::at(double time) const
{
    const T origin = in_lane<T>(d_groups[0].state[0], 0);
    T sum = 0;
    double total = 0;
    for (const auto& group : d_groups) {
        const auto& weight = group.weight;
        if (weight[0] + weight[1] + weight[2] + weight[3] < negligible)
            continue;
        typename filter_group<parts>::pack values[parts];
        group.expect(std::max(time - d_time, 0.0), values);
        for (int i = 0; i < group.count; i++)
            if (weight[i] >= negligible) {
                total += weight[i];
                sum += weight[i] * (in_lane<T>(values, i) - origin);
            }
    }
    return origin + sum / total;
}

template <class T>
double kalman_bank<T>::variance_at(double time) const
{
    const T mean = at(time);
    double sum = 0, total = 0;
    for (auto group : d_groups) {
        typename filter_group<parts>::pack values[parts];
        group.advance(std::max(time - d_time, 0.0));
        group.expect(0, values);
        for (int i = 0; i < group.count; i++)
            if (const double weight = group.weight[i]; weight >= negligible) {
                total += weight;
                sum += weight *
                       (group.variance(i) + std::norm(in_lane<T>(values, i) - mean));
            }
    }
    return std::max(sum / total, 0.0);
}

template <class T>
T kalman_bank<T>::mean_state(int index) const
{
    T sum = 0;
    for (const auto& group : d_groups)
        for (int i = 0; i < group.count; i++)
            sum += group.weight[i] * in_lane<T>(group.state[index], i);
    return sum;
}

template <class T>
double kalman_bank<T>::doppler_hz() const
{
    double sum = 0;
    for (const auto& group : d_groups)
        for (int i = 0; i < group.count; i++)
            sum += group.weight[i] * group.doppler_hz[i];
    return sum;
}

template <class T>
void kalman_bank<T>::shift(T amount)
{
    for (auto& group : d_groups)
        for (int i = 0; i < group.lanes; i++)
            add_to_lane(group.state[0], i, amount);
}

template <class T>
void kalman_bank<T>::bend(T growth)
{
    for (auto& group : d_groups)
        for (int p = 0; p < group.pairs; p++)
            for (int i = 0; i < group.lanes; i++)
                add_to_lane(group.state[2 * p + 1],
                            i,
                            growth * in_lane<T>(group.state[2 * p], i));
}

template class kalman_bank<double>;
template class kalman_bank<std::complex<double>>;

} // namespace semac::kernel::link
