// SPDX-License-Identifier: GPL-3.0-or-later
// Measuring one frame's noise. detect/ decides what in these measures stands out.
#pragma once

#include "kernel/link/frame/frame.h"

namespace semac::kernel::link {

/// Times a quiet carrier's noise. A carrier past it is left out of the usual noise.
constexpr double loud_carrier = 2.5;

/// For each block of pilots: whether it met interference, and so is left out.
using block_hits = std::array<bool, 2>;

/// The noise on each entry of the data. An excess is a variance over the usual one.
struct noise_map {
    double floor = 0;              ///< the variance on a quiet carrier
    double effective = 0;          ///< the same, with what is not known of the gains
    powers by_carrier{};           ///< the excess of spurs
    std::vector<double> wideband;  ///< the excess of bursts that reach the empty carriers
    std::vector<double> by_symbol; ///< of those, and of bursts on the scattered pilots
    block_hits hits{};
    double quiet = 0; ///< the variance by the scattered pilots alone, between any bursts
    powers seen{}; ///< each carrier's variance by this frame alone, from some nine powers

    double at(int symbol, int c) const
    {
        return effective * by_symbol[symbol] + floor * (by_carrier[c] - 1);
    }

    /// A carrier's noise over a quiet one's, where that has the variance `usual`.
    double loudness(int c, double usual) const
    {
        return 1 + (by_carrier[c] - 1) * floor / usual;
    }
};

/// What a block of pilots shows in the code that no node has.
struct block_noise {
    powers by_carrier;
    double variance; ///< on a quiet carrier
    cdouble leak;    ///< of a gain that changes inside the block: alike on all carriers
};
using block_noises = std::array<block_noise, 2>;

/// `profile` is each carrier's excess, by earlier frames.
block_noises measure_blocks(const received_frame& frame, const powers& profile);

/// The empty carriers, each over its own usual power, so that a steady spur is no burst.
struct guard_powers {
    std::vector<double> sums; ///< (all symbols): near `guards` where there is only noise
    double sensitivity = 0;   ///< what a burst as strong as the noise adds to a sum

    double level = 0; ///< the usual power of the middle one

    double excess(int symbol) const { return 1 + (sums[symbol] - guards) / sensitivity; }
};

guard_powers measure_guards(const received_frame& frame, double floor);

/// What is left of the scattered pilots is what the data suffers too.
struct residual_powers {
    const std::vector<cfloat>& residuals;
    std::vector<bool> calm; ///< (data symbols): those with no known fault, which count
};

struct carrier_powers {
    double quiet;   ///< the noise on a quiet carrier, by the residuals
    double usual;   ///< the residuals there, or the floor if that is more
    powers medians; ///< which one burst does not move
    powers means;   ///< as far as the medians bear them out
    std::array<size_t, carriers> counts;
};

carrier_powers measure_carriers(const received_frame& frame,
                                const residual_powers& left,
                                const block_noises& blocks,
                                const noise_map& noise);

/// (data symbols): the mean power, less the spurs'. 0 in a symbol that is not calm.
std::vector<double> measure_symbols(const frame_plan& plan,
                                    const residual_powers& left,
                                    const noise_map& noise,
                                    double usual);

/// From those of measure_symbols() that have no excess. `freedom` is the channel's.
double effective_noise(const frame_plan& plan,
                       const std::vector<double>& by_symbol,
                       const noise_map& noise,
                       double freedom);

} // namespace semac::kernel::link
