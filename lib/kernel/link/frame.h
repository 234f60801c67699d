// SPDX-License-Identifier: GPL-3.0-or-later
// Putting a frame together at a node, and taking it apart at the CP.
//
// A grid is (symbols, carriers). A key has a byte for each entry: its phases tie the
// pilots to their frame, and keep equal readings from adding up to a peak.
#pragma once

#include "estimate.h"

namespace semac::kernel::link {

/// A node's grid, with its channel inverted. `data` fills the used carriers, symbol by
/// symbol.
void assemble(const layout& frame,
              int node,
              const prediction& channel,
              const carrier_choice& choice,
              const uint8_t* key,
              const cfloat* data,
              size_t count,
              cfloat* grid);

/// One node, by its pilots in one frame.
struct arrival {
    spectrum gains[2];  ///< at each block; they should be 1
    double strength;    ///< the size of the blocks' mean gains on the used carriers
    double phase_error; ///< the mean square of their phases
    double offset;      ///< their mean squared error, less what noise explains
    bool aligned;
};

/// The squared error allowed in a node's gain: `share` of the noise, within two limits.
struct tolerance {
    double share, least, most;
};

/// A received frame. It needs no earlier one, so a recording decodes as the live signal
/// did.
struct dissection {
    /// Writes `count` symbols of data, times `scale`, in units in which a pilot is 1.
    dissection(const layout& frame,
               const carrier_choice& choice,
               const uint8_t* key,
               const cfloat* grid,
               tolerance allowed,
               float scale,
               cfloat* data,
               size_t count);

    std::vector<arrival> nodes;
    double variance; ///< of each of their gains
    double noise;    ///< the variance on a carrier
};

} // namespace semac::kernel::link
