// SPDX-License-Identifier: GPL-3.0-or-later
// The tests for faults. Each compares a measure from estimate/ with a threshold.
//
// Noise that stands out goes to the decoder. It is a fault only if it also passes
// `tolerable`, the variance that the table bears without errors, so a cleaner signal does
// not get more faults.
#pragma once

#include "kernel/link/estimate/channel.h"
#include "kernel/support/statistics.h"

namespace semac::kernel::link {

/// Why a round, or a whole frame, cannot be trusted. Of two, the later names it.
enum fault : uint8_t { sound, jammed, interference, dropout, pilots_hit, late };

/// For one test that can cost rounds. A frame takes some thousands.
inline const false_alarms fault_alarms(4e-8);
/// For one test of a carrier or a symbol, whose alarm only lowers the trust in it.
inline const false_alarms doubt_alarms(1e-6);

// bursts.cc

/// The one that is far noisier than the other, if any.
block_hits find_noisier_block(const block_noises& blocks, int nodes, double tolerable);
/// Whether the noise of the blocks in use is far above that of the data between them.
bool blocks_hit(double floor, double between, int nodes, double tolerable);
/// Without phase, the spare symbol misses a burst on the nodes' own. The guards show it.
block_hits find_hits_on_nodes(const layout& frame,
                              const guard_powers& empty,
                              const noise_map& noise);

/// For noise_map::wideband.
std::vector<double> find_wideband_bursts(const layout& frame, const guard_powers& empty);
/// For noise_map::by_symbol, from measure_symbols().
std::vector<double> find_bursts_on_pilots(const std::vector<double>& by_symbol,
                                          double usual,
                                          std::vector<double> wideband);

// spurs.cc: both for noise_map::by_carrier

/// Those that have only now begun, and show in both blocks.
powers find_new_spurs(const block_noises& blocks, const noise_map& noise, powers profile);
powers find_spurs(const carrier_powers& seen, const noise_map& noise);

// dropouts.cc

struct dropouts {
    /// (data symbols): `dropout`, or `interference` where a burst mimics one.
    std::vector<fault> symbols;
    bool in_block = false; ///< whether one may have cut into a block of pilots
};

dropouts find_dropouts(const frame_plan& plan,
                       const block_noises& blocks,
                       const channel_estimate& channel,
                       const noise_map& noise);

/// Whether any of the `senders` was not heard, or is outside the cyclic prefix.
bool any_late(const std::vector<arrival>& nodes, const std::vector<bool>& senders);

/// Where a radio's stream has slipped, data lands on the last block, and can pass for a
/// hit or for a fade. So this says whether that block lacks the pilots of any of the
/// `senders`.
bool any_slipped(const received_frame& frame,
                 const std::vector<arrival>& nodes,
                 const noise_map& noise,
                 const std::vector<bool>& senders);

// misfits.cc

/// Each round's fault: by the pilots, and by the decoder's `misfits`, which show a burst
/// that is too narrow to meet a pilot. A misfit of NaN is left out.
std::vector<fault> find_round_faults(const frame_plan& plan,
                                     const noise_map& noise,
                                     std::vector<fault> by_symbol,
                                     double tolerable,
                                     const double* misfits,
                                     size_t rounds);

/// Bursts that are no fault can still cause errors. This gives the factor by which each
/// round's noise was understated, by its symbols' misfits; or nothing, if none was.
std::vector<float>
find_weak_bursts(const frame_plan& plan, const double* misfits, size_t rounds);

} // namespace semac::kernel::link
