// SPDX-License-Identifier: GPL-3.0-or-later
// One frame: as it is planned, as a node sends it, and as the CP receives it.
#pragma once

#include "kernel/link/frame/placement.h"

#include <memory>
#include <string>

namespace semac::kernel::link {

/// What the CP's grant fixes for all nodes.
struct frame_plan : layout {
    int64_t start; ///< when it is to arrive, by the CP's clock
    double level;  ///< the amplitude at which the blocks' pilots are to arrive
    double energy; ///< of a scattered pilot, and the data's mean, where those have 1
    placement places;
    /// A byte for each entry of the grid. Its phases tie the pilots to their frame, and
    /// keep equal readings from adding up to a peak.
    std::string key;
    std::string feedback; ///< the bytes of each node's CSI; a recording has none

    /// The factor that the key gives an entry.
    cfloat scrambler(int symbol, int c) const
    {
        const int quarters = key[size_t(symbol) * carriers + c] & 3;
        const int odd = quarters & 1, sign = 1 - (quarters & 2);
        return { float(sign * (1 - odd)), float(sign * odd) };
    }

    /// Throws if the feedback has none for that node.
    csi csi_of(int node) const;
};

/// Fill a node's grid, with its channel inverted. `data` has plan.places.count symbols.
precoding assemble(const frame_plan& plan, int node, const cfloat* data, cfloat* grid);

/// Turn (count, fft_size) inverse transforms into the samples of a burst. Each gets its
/// cyclic prefix, all are shifted by `cfo` radians a sample, and they are clipped to ±1.
void serialise(const cfloat* bodies, size_t count, double cfo, cfloat* samples);

struct sample_check {
    float peak; ///< the largest size of a real or an imaginary part; NaN if any is
    bool hole;  ///< whether zeros stand in for lost samples: noise never gives 8 in a row
};

sample_check check_samples(const cfloat* samples, size_t count);

/// The sum at the CP, unscrambled, in units in which a block's pilot should arrive as 1.
class received_frame
{
public:
    /// grid: (symbols, bins). It keeps the reference to the plan.
    received_frame(const frame_plan& plan, const cfloat* grid);

    const cfloat* row(int symbol) const { return &d_grid[size_t(symbol) * bins]; }
    const cfloat* data(int symbol) const { return row(plan.data_at() + symbol); }
    cfloat pilot(size_t i) const
    {
        return data(i / scattered)[plan.places.pilot_carrier(i)];
    }

    /// On an empty carrier, from 0 to `guards`.
    double guard_power(int symbol, int guard) const
    {
        return d_unit * std::norm(row(symbol)[carriers + guard]);
    }

    /// The gains that one code of a block of pilots shows.
    spectrum despread(int code, int end) const;

    const frame_plan& plan;

private:
    std::shared_ptr<cfloat[]> d_grid; ///< the empty carriers stay as they came
    double d_unit;
};

} // namespace semac::kernel::link
