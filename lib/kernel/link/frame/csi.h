// SPDX-License-Identifier: GPL-3.0-or-later
// Channel state information (CSI): what the CP feeds back, and what a node makes of it.
#pragma once

#include "kernel/link/frame/layout.h"

#include <vector>

namespace semac::kernel::link {

/// A quantity that changes steadily: its value, and its rate for each sample.
struct line {
    double value = 0, rate = 0;
    double after(double samples) const { return value + rate * samples; }
};

/// How a node sends one burst, and the channel that it then expects.
struct precoding {
    int64_t advance; ///< whole samples by which it sends early
    double cfo;      ///< the carrier frequency offset that it undoes, in radians a sample
    double slip;     ///< samples by which its delay grows between the blocks of pilots
    spectrum left[2]; ///< what remains to be inverted, at each block of pilots

    /// Whether undoing the CFO leaves the carrier in the radio's passband.
    bool in_band(int c) const;

    /// To arrive at `level`. In a fade too deep for that, it still sets the phase.
    /// Outside the band, it is 0.
    cdouble gain(int end, int c, double level) const;
};

/// One node's. Its bytes travel in each grant.
struct csi {
    int64_t time = 0; ///< when the values hold, by the CP's clock
    line phase;       ///< radians; the rate is the CFO
    line delay; ///< samples, with the difference of the clocks; the rate is their drift
    spectrum shape{}, slope{}; ///< the channel less those two, and its rate

    /// For a burst that is to arrive at `start`. Throws if a number is out of range.
    precoding precode(int64_t start, const layout& frame) const;

    /// What phase and delay do at an instant of a burst with that advance and CFO.
    spectrum rotation(int64_t start, double instant, int64_t advance, double cfo) const;
};

/// exp(j (phase - frequency * delay)) on each carrier.
spectrum ramp(double phase, double delay);

/// The rms of x.
double size_of(const spectrum& x);

/// The sum of x, with a delay taken out.
cdouble aligned_sum(const spectrum& x, double delay);

struct carrier_choice {
    double level;
    std::array<uint8_t, carriers> used;
};

/// The carriers on which every node can reach the level, outside a deep fade, and that
/// are not `jammed`. For a weak node, the level goes below the one wanted.
carrier_choice choose_carriers(const std::vector<precoding>& nodes,
                               double wanted,
                               const std::array<uint8_t, carriers>& jammed);

} // namespace semac::kernel::link
