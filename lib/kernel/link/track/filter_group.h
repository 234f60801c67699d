// SPDX-License-Identifier: GPL-3.0-or-later
// The Kalman filters of a few hypotheses, side by side in the lanes of a vector.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <utility>

namespace semac::kernel::link {

/// One account of how the quantity moves. Times are in seconds.
struct hypothesis {
    double walk;           ///< the variance that it gains in a second
    double rate_walk;      ///< the variance that its rate gains in a second
    double doppler_hz = 0; ///< it also sways, with Clarke's spectrum up to this shift
    double sway = 0;       ///< and with this variance
};

/// Three damped swings of equal power stand for Clarke's spectrum, at its Gauss-Chebyshev
/// nodes. Rates are in radians for each cycle of the Doppler shift.
constexpr int swings = 3;
constexpr double swing_rates[] = { 2 * M_PI * 0.2588,
                                   2 * M_PI * 0.7071,
                                   2 * M_PI * 0.9659 };
constexpr double swing_decay = 2 * M_PI * 0.05;

/// Each swing's cosine, and its sine over its damped rate, with their decay.
struct swing_phases {
    double even[swings], odd[swings];
};

/// It remembers the latest answers, since all nodes and frames ask for much the same.
inline swing_phases swings_after(float cycles)
{
    static thread_local struct {
        float cycles = -1;
        swing_phases phases;
    } known[512];
    uint32_t bits;
    std::memcpy(&bits, &cycles, sizeof bits);
    auto& own = known[bits * 0x9e3779b1 >> 23];
    if (std::exchange(own.cycles, cycles) != cycles) {
        const double fade = std::exp(-swing_decay * cycles);
        for (int p = 0; p < swings; p++) {
            const double damped =
                std::sqrt(swing_rates[p] * swing_rates[p] - swing_decay * swing_decay);
            own.phases.even[p] = fade * std::cos(damped * cycles);
            own.phases.odd[p] = fade * std::sin(damped * cycles) / damped;
        }
    }
    return own.phases;
}

/// `parts` is 1 for a real quantity, and 2 for a complex one.
///
/// The states are pairs of a value and its rate: the steady part, then each swing.
template <int parts>
struct filter_group {
    static constexpr int lanes = 4, most_pairs = 1 + swings, most_states = 2 * most_pairs;
    typedef double pack __attribute__((vector_size(8 * lanes), aligned(8 * lanes)));

    /// A value and its rate, after some time, from those before.
    struct transition {
        pack a, b, c, d;

        void apply(pack& value, pack& rate) const
        {
            const pack moved = a * value + b * rate;
            rate = c * value + d * rate;
            value = moved;
        }
    };

    /// All `count` hypotheses sway, or none does. Lanes past them repeat the last.
    filter_group(const hypothesis* models, int count, double rate_variance)
        : count(count), pairs(models->sway > 0 ? most_pairs : 1)
    {
        for (int i = 0; i < lanes; i++) {
            const hypothesis& model = models[std::min(i, count - 1)];
            walk[i] = model.walk, rate_walk[i] = model.rate_walk;
            doppler_hz[i] = model.doppler_hz, sway[i] = model.sway / swings;
        }
        covariance(0, 0) += unknown;
        covariance(1, 1) += rate_variance;
        add_sway(1);
    }

    /// Let the states and their covariance run on.
    void advance(double elapsed)
    {
        transition moves[most_pairs];
        find_moves(elapsed, moves);
        pairs == 1 ? advance<1>(moves, elapsed) : advance<most_pairs>(moves, elapsed);
    }

    /// Take in a measurement, and add its likelihood to the scores.
    void correct(const double* value, double variance, double rate_variance)
    {
        pairs == 1 ? correct<1>(value, variance, rate_variance)
                   : correct<most_pairs>(value, variance, rate_variance);
    }

    /// What each filter expects to measure after this time.
    void expect(double elapsed, pack (&values)[parts]) const
    {
        transition moves[most_pairs];
        find_moves(elapsed, moves);
        for (int part = 0; part < parts; part++) {
            values[part] = pack{};
            for (int p = 0; p < pairs; p++)
                values[part] +=
                    moves[p].a * state[2 * p][part] + moves[p].b * state[2 * p + 1][part];
        }
    }

    /// Of what filter `lane` expects to measure now.
    double variance(int lane)
    {
        double sum = 0;
        for (int p = 0; p < pairs; p++)
            for (int q = 0; q < pairs; q++)
                sum += covariance(2 * p, 2 * q)[lane];
        return sum;
    }

    int count, pairs;
    pack score{}, weight{}, doppler_hz{};
    pack state[most_states][parts] = {};

private:
    static constexpr double memory = 0.995; // of the scores, for each measurement
    static constexpr double jump = 30;      // a squared error, over its variance
    static constexpr double unknown = 100;  // times a variance: as good as no knowledge

    pack& covariance(int i, int j)
    {
        return lower[i < j ? j * (j + 1) / 2 + i : i * (i + 1) / 2 + j];
    }

    void find_moves(double elapsed, transition* moves) const
    {
        moves[0] = { pack{} + 1, pack{} + elapsed, pack{}, pack{} + 1 };
        if (pairs == 1)
            return;
        swing_phases phases[lanes];
        for (int i = 0; i < lanes; i++)
            phases[i] = swings_after(float(doppler_hz[i] * elapsed));
        for (int p = 1; p < most_pairs; p++) {
            pack even, odd;
            for (int i = 0; i < lanes; i++)
                even[i] = phases[i].even[p - 1], odd[i] = phases[i].odd[p - 1];
            moves[p] = { even + swing_decay * odd,
                         odd / doppler_hz,
                         -swing_rates[p - 1] * swing_rates[p - 1] * doppler_hz * odd,
                         even - swing_decay * odd };
        }
    }

    /// Add the covariance that the swings have in the long run, or take it away.
    void add_sway(double sign)
    {
        for (int p = 1; p < pairs; p++) {
            const pack rate = swing_rates[p - 1] * doppler_hz;
            covariance(2 * p, 2 * p) += sign * sway;
            covariance(2 * p + 1, 2 * p + 1) += sign * sway * rate * rate;
        }
    }

    template <int n>
    void advance(const transition* moves, double elapsed)
    {
        add_sway(-1); // only the difference from the long run fades
        for (int p = 0; p < n; p++) {
            for (int part = 0; part < parts; part++)
                moves[p].apply(state[2 * p][part], state[2 * p + 1][part]);
            for (int q = 0; q <= p; q++) {
                const int i = 2 * p, j = 2 * q;
                pack a = covariance(i, j), b = covariance(i, j + 1),
                     c = covariance(i + 1, j), d = covariance(i + 1, j + 1);
                moves[p].apply(a, c), moves[p].apply(b, d);
                moves[q].apply(a, b), moves[q].apply(c, d);
                covariance(i, j) = a, covariance(i, j + 1) = b;
                covariance(i + 1, j) = c, covariance(i + 1, j + 1) = d;
            }
        }
        add_sway(1);
        const pack gained = rate_walk * elapsed;
        covariance(0, 0) += walk * elapsed + gained * (elapsed * elapsed / 3);
        covariance(1, 0) += gained * (elapsed / 2);
        covariance(1, 1) += gained;
    }

    template <int n>
    void correct(const double* value, double variance, double rate_variance)
    {
        pack shared[2 * n] = {}, error[parts], spread = pack{} + variance, square{};
        for (int p = 0; p < n; p++)
            for (int j = 0; j < 2 * n; j++)
                shared[j] += covariance(2 * p, j);
        for (int p = 0; p < n; p++)
            spread += shared[2 * p];
        spread = spread < variance ? pack{} + variance : spread;
        for (int part = 0; part < parts; part++) {
            error[part] = pack{} + value[part];
            for (int p = 0; p < n; p++)
                error[part] -= state[2 * p][part];
            square += error[part] * error[part];
        }
        const pack surprises = square / spread;
        for (int i = 0; i < lanes; i++) {
            double surprise = surprises[i];
            const double size = std::log(spread[i]);
            const bool jumps = surprise > jump;
            if (jumps) { // start the value afresh, and after two in a row, the rate too
                const double fresh = unknown * square[i];
                covariance(0, 0)[i] += fresh, shared[0][i] += fresh, spread[i] += fresh;
                covariance(1, 1)[i] += jumped[i] * rate_variance;
                surprise = std::min(surprise, jump + std::log1p(surprise));
            }
            jumped[i] = jumps;
            score[i] = memory * score[i] - parts / 2.0 * (size + surprise);
        }
        const pack inverse = 1 / spread;
        for (int i = 0; i < 2 * n; i++) {
            const pack gain = shared[i] * inverse;
            for (int part = 0; part < parts; part++)
                state[i][part] += gain * error[part];
            for (int j = 0; j <= i; j++)
                covariance(i, j) -= gain * shared[j];
        }
    }

    pack walk{}, rate_walk{}, sway{}; ///< the last is each swing's
    bool jumped[lanes] = {};
    pack lower[most_states * (most_states + 1) / 2] = {}; ///< of the covariance
};

} // namespace semac::kernel::link
