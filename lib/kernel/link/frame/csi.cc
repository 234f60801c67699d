// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/frame/csi.h"

#include <algorithm>

namespace semac::kernel::link {

spectrum ramp(double phase, double delay)
{
    spectrum out;
    // Each step doubles the part that is done, so that no product waits for the last.
    constexpr int half = carriers / 2;
    out[half] = std::polar(1.0, -spacing * delay);
    for (int done = 1; done < half; done *= 2)
        for (int i = 0; i < std::min(done, half - done); i++)
            out[half + done + i] = out[half + done - 1] * out[half + i];
    const cdouble centre = std::polar(1.0, phase);
    for (int i = 0; i < half; i++) {
        out[half - 1 - i] = centre * std::conj(out[half + i]);
        out[half + i] *= centre;
    }
    return out;
}

double size_of(const spectrum& x)
{
    double power = 1e-300;
    for (cdouble h : x)
        power += std::norm(h) / carriers;
    return std::sqrt(power);
}

cdouble aligned_sum(const spectrum& x, double delay)
{
    const spectrum back = ramp(0, -delay);
    cdouble sum = 0;
    for (int c = 0; c < carriers; c++)
        sum += x[c] * back[c];
    return sum;
}

bool precoding::in_band(int c) const
{
    constexpr double edge = (carriers / 2 + 1) * spacing, most_lost = 12 * spacing;
    return std::fabs(frequency(c) - std::clamp(cfo, -most_lost, most_lost)) <= edge;
}

cdouble precoding::gain(int end, int c, double level) const
{
    if (!in_band(c))
        return 0;
    const double strength = std::sqrt(std::norm(left[end][c])) + 1e-30;
    return std::conj(left[end][c]) *
           (std::min(level / strength, most_amplitude) / strength);
}

spectrum csi::rotation(int64_t start, double instant, int64_t advance, double cfo) const
{
    const double ahead = double(start - time) + instant;
    const double late = delay.after(ahead) - double(advance);
    return ramp(phase.after(ahead) - cfo * (instant - late), late);
}

precoding csi::precode(int64_t start, const layout& frame) const
{
    constexpr int64_t far = int64_t{ 1 } << 62;
    if (time <= -far || time >= far || start <= -far || start >= far)
        throw std::invalid_argument("its CSI's time is out of range");
    const double ahead = double(start - time);
    const double middle = delay.after(ahead + frame.instant(0) + frame.span() / 2);
    precoding out{ std::fabs(middle) < 1e15 ? std::llround(middle) : 0,
                   phase.rate,
                   delay.rate * frame.span(),
                   {} };
    double size = std::fabs(middle) + std::fabs(out.slip);
    for (int end = 0; end < 2; end++) {
        out.left[end] = rotation(start, frame.instant(end), out.advance, out.cfo);
        for (int c = 0; c < carriers; c++) {
            out.left[end][c] *= shape[c] + slope[c] * (ahead + frame.instant(end));
            size += std::norm(out.left[end][c]);
        }
    }
    if (!(size < 1e15))
        throw std::invalid_argument("its CSI is out of range");
    return out;
}

carrier_choice choose_carriers(const std::vector<precoding>& nodes,
                               double wanted,
                               const std::array<uint8_t, carriers>& jammed)
{
    constexpr double deep_fade = 0.0316; // -15 dB, of a node's own mean
    constexpr int quarter = carriers / 4;
    powers weakest, depth;
    weakest.fill(1e300);
    depth.fill(1);
    for (const precoding& node : nodes) {
        powers own;
        double mean = 1e-300;
        for (int c = 0; c < carriers; c++) {
            own[c] = std::min(std::norm(node.left[0][c]), std::norm(node.left[1][c]));
            mean += own[c] / carriers;
        }
        for (int c = 0; c < carriers; c++) {
            weakest[c] = std::min(weakest[c], node.in_band(c) ? own[c] : -1);
            depth[c] = std::min(depth[c], own[c] / mean);
        }
    }
    // With too few carriers left, the frame is sent as if none were jammed, and flagged.
    powers clear = weakest;
    for (int c = 0; c < carriers; c++)
        if (jammed[c])
            clear[c] = -1;
    if (std::count(clear.begin(), clear.end(), -1) <= 2 * quarter)
        weakest = clear;
    auto largest = [](powers all, int rank) {
        std::nth_element(all.begin(), all.end() - rank, all.end());
        return all[carriers - rank];
    };
    carrier_choice choice{ wanted, {} };
    double needed = std::pow(wanted / most_amplitude, 2);
    if (largest(weakest, quarter) < needed) {
        // Settle for what half of the carriers allow.
        needed = largest(weakest, 2 * quarter);
        choice.level = std::max(most_amplitude * std::sqrt(needed), 1e-9);
    }
    for (int c = 0; c < carriers; c++)
        depth[c] = weakest[c] < needed ? -1 : depth[c];
    const double shallow = std::min(deep_fade, largest(depth, quarter));
    for (int c = 0; c < carriers; c++)
        choice.used[c] = depth[c] >= shallow;
    return choice;
}

} // namespace semac::kernel::link
