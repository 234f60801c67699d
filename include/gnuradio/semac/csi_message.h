// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/semac/api.h>
#include <pmt/pmt.h>

namespace gr::semac {

/// The coefficients of some nodes for a run of symbols. docs/block-messages.md gives the
/// PMT form.
struct SEMAC_API csi_message {
    pmt::pmt_t values;  ///< a c32vector: (blocks, nodes, slots)
    bool gains = false; ///< the values are to be applied as they are, not inverted
    uint64_t nodes = 0; ///< 0: the values are those of whichever node receives them
    uint64_t slots = 1;
    uint64_t offset = 0; ///< the symbol that the first block starts at
    uint64_t hold = 0;   ///< the rounds in a block; 0: one block, until the next message

    /// Throws std::invalid_argument, saying what is wrong.
    static csi_message parse(const pmt::pmt_t& message);
    pmt::pmt_t to_pmt() const;

    /// The first symbol that it does not cover.
    uint64_t end() const;

    /// A node's values for symbols first, first + 1, ...
    void fill(int node, uint64_t first, size_t n, gr_complex* out) const;
};

} // namespace gr::semac
