// SPDX-License-Identifier: GPL-3.0-or-later
// Frames whose gains, noise and faults are known. They stay in the frequency domain.
#pragma once

#include "common.h"
#include "kernel/link/feedback.h"

#include <functional>

using namespace semac::kernel::link;

constexpr double level = 0.02;

/// Feedback by which each node sends its symbols as they are, times the level.
inline feedback plain_feedback(int nodes)
{
    csi flat;
    flat.shape.fill(1);
    feedback all{ {}, { level, {} } };
    all.choice.used.fill(1);
    for (int k = 0; k < nodes; k++)
        all.csi.append(reinterpret_cast<const char*>(&flat), sizeof flat);
    return all;
}

/// A full frame of rounds of two slots. Symbols count from the frame's first.
struct made_up {
    static constexpr int slots = 2;
    using gains = std::function<cdouble(int node, int symbol, int c)>;

    made_up(const layout& frame, const feedback& given, int64_t start = 0)
        : random(start, 0), plan{ frame,
                                  start,
                                  given.choice.level,
                                  0.5,
                                  placement(frame,
                                            given.choice,
                                            frame.data_symbols *
                                                (std::count(given.choice.used.begin(),
                                                            given.choice.used.end(),
                                                            1) -
                                                 scattered) /
                                                slots * slots),
                                  {},
                                  given.csi },
          grid(frame.symbols() * bins), count(plan.places.count)
    {
        for (int i = 0; i < frame.symbols() * carriers; i++)
            plan.key += char(random.bits());
    }

    explicit made_up(bool noncoherent = false, int nodes = 4)
        : made_up({ nodes, 96, noncoherent }, plain_feedback(nodes))
    {
    }

    made_up(const made_up&) = delete; // a reception refers to its plan

    /// Add all nodes' bursts.
    made_up& send(const gains& gain = [](int, int, int) { return 1; })
    {
        std::vector<cfloat> own(plan.symbols() * carriers);
        for (int k = 0; k < plan.nodes; k++) {
            data.push_back(gaussians(random, count, std::sqrt(plan.energy)));
            applied.push_back(assemble(plan, k, data[k].data(), own.data()));
            for (int s = 0; s < plan.symbols(); s++)
                for (int c = 0; c < carriers; c++)
                    grid[s * bins + c] += cfloat(gain(k, s, c)) * own[s * carriers + c];
        }
        return *this;
    }

    /// On symbols [top, bottom) and bins [left, right), where a pilot has a power of 1.
    made_up& noise(double variance,
                   int top = 0,
                   int bottom = 1 << 20,
                   int left = 0,
                   int right = bins)
    {
        const auto rms = float(plan.level * std::sqrt(variance));
        for (int s = top; s < std::min(bottom, plan.symbols()); s++)
            for (int c = left; c < right; c++)
                grid[s * bins + c] += rms * random.gaussian();
        return *this;
    }

    reception received(double tolerable = 0) const
    {
        return receive(
            plan,
            grid.data(),
            { tolerable, std::vector<bool>(plan.nodes, true), noise_ratios("") });
    }

    /// Of a decoder that always finds what was sent.
    std::vector<double> misfits(const reception& found) const
    {
        std::vector<cfloat> y(count), gain(count * plan.nodes);
        std::vector<float> variances(count);
        found.extract(1, y.data(), gain.data(), variances.data());
        std::vector<double> misfits(count / slots);
        for (size_t i = 0; i < count; i++) {
            for (int k = 0; k < plan.nodes; k++)
                y[i] -= gain[k * count + i] * data[k][i];
            // Without phase there are no points to lie far from.
            misfits[i / slots] += plan.noncoherent ? 1 : std::norm(y[i]) / variances[i];
        }
        return misfits;
    }

    std::vector<fault> faults(const reception& found) const
    {
        return found.round_faults(misfits(found).data(), count / slots);
    }

    random_stream random;
    frame_plan plan;
    std::vector<cfloat> grid;
    const size_t count;
    std::vector<std::vector<cfloat>> data;
    std::vector<precoding> applied;
};
