// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/track/tracker.h"

namespace semac::kernel::link {
namespace {

constexpr double sounded_variance = 1;  // of the delay: it is to the nearest sample
constexpr double delay_variance = 0.05; // the strongest echo changes
constexpr double memory_seconds = 1;    // of the powers: many fades of a room
constexpr double cfo_share = 0.1;       // of a frame's CFO, that is believed

class noncoherent_tracker : public tracker
{
public:
    noncoherent_tracker(const sounding& first, double rate)
        : tracker(first, rate, sounded_variance), d_cfo(first.cfo)
    {
        for (int c = 0; c < carriers; c++)
            d_powers[c] = std::norm(first.channel[c]);
    }

    bool update(const frame_plan& plan,
                int node,
                const arrival& pilots,
                const noise_map& noise) override
    {
        if (!pilots.heard)
            return false;
        const csi applied = plan.csi_of(node);
        d_time = plan.middle(plan.start);
        const double delay =
            applied.delay.after(double(d_time - applied.time)) + pilots.delay;
        const double sounded = d_first.delay.after(double(d_time - d_first.time));
        d_delay.measure(seconds(d_time), delay - sounded, delay_variance);
        d_cfo += cfo_share * (applied.phase.rate + pilots.rotation / plan.span() - d_cfo);

        // No one frame can move a power by more than half.
        const double share = std::min(
            std::max(1 / ++d_frames, plan.span() / d_rate / memory_seconds), 0.5);
        const precoding sent = applied.precode(plan.start, plan);
        for (int c = 0; c < carriers; c++)
            if (sent.in_band(c)) {
                const double arrived =
                    (std::norm(pilots.gains[0][c]) + std::norm(pilots.gains[1][c])) / 2 -
                    noise.floor;
                const double power = arrived * plan.level * plan.level /
                                     (std::norm(sent.gain(0, c, plan.level)) + 1e-300);
                d_powers[c] = std::max(d_powers[c] + share * (power - d_powers[c]),
                                       d_powers[c] / 2);
            }
        return true;
    }

    csi predict(int64_t start, const layout& frame) const override
    {
        csi e{ frame.middle(start), { 0, d_cfo }, delay_at(frame.middle(start)) };
        for (int c = 0; c < carriers; c++)
            e.shape[c] = std::sqrt(d_powers[c]);
        return e;
    }

    double cfo() const override { return d_cfo; }

private:
    double d_cfo, d_frames = 1;
    powers d_powers;
};

} // namespace

std::unique_ptr<tracker> make_noncoherent_tracker(const sounding& first, double rate)
{
    return std::make_unique<noncoherent_tracker>(first, rate);
}

} // namespace semac::kernel::link
