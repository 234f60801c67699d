// SPDX-License-Identifier: GPL-3.0-or-later
// The OFDM frame: a preamble, a block of pilots, data with pilots scattered in it, a
// block of pilots again, and a gap of one symbol. A grid is (symbols, carriers).
//
// Throughout link/, a node is one transmitter. Several of a table's nodes may share it:
// their symbols are added before they come here.
#pragma once

#include "kernel/support/floats.h"

#include <array>
#include <cstdint>
#include <stdexcept>

namespace semac::kernel::link {

constexpr int fft_size = 64, prefix = 16, symbol_length = fft_size + prefix;
constexpr int carriers = 52, preamble_symbols = 2;
constexpr int scattered = 4; ///< pilots in each symbol of data

/// The empty carriers at the band's edges, which show interference. The CP's grid has
/// them after the others in each row.
constexpr int guards = fft_size - carriers - 1, bins = carriers + guards;

/// On every carrier at once, this leaves the peaks of +-1 five standard deviations away.
constexpr double most_amplitude = 0.3;

using cdouble = std::complex<double>;
using spectrum = std::array<cdouble, carriers>;
using powers = std::array<double, carriers>;

/// From -26 to 26, without 0.
constexpr int carrier_number(int c) { return c - carriers / 2 + (c >= carriers / 2); }

/// In radians a sample.
constexpr double spacing = 2 * M_PI / fft_size;
constexpr double frequency(int c) { return spacing * carrier_number(c); }

struct layout {
    layout(int nodes, int data_symbols, bool noncoherent)
        : nodes(nodes), data_symbols(data_symbols), noncoherent(noncoherent)
    {
        if (nodes < 1 || nodes > 4096 || data_symbols < 1 || data_symbols > 4096)
            throw std::invalid_argument("its frame has no valid size");
    }

    /// Every node sends in every symbol of a block of pilots, under a code of its own.
    /// The one code that is left over shows the noise. Without phase, codes would leak
    /// into each other, so each node has a symbol to itself.
    int block() const { return nodes + 1; }
    cdouble code(int node, int i) const
    {
        if (noncoherent)
            return node == i;
        return std::polar(1.0, -2 * M_PI * (node * i % block()) / block());
    }
    int code_energy() const { return noncoherent ? 1 : block(); }

    /// In symbols. `end` is 0 or 1.
    int pilots_at(int end) const
    {
        return preamble_symbols + end * (block() + data_symbols);
    }
    int data_at() const { return preamble_symbols + block(); }
    int symbols() const { return pilots_at(1) + block(); }

    /// In samples: the middle of a block of pilots.
    double instant(int end) const
    {
        return (pilots_at(end) + block() / 2.0) * symbol_length;
    }
    double span() const { return instant(1) - instant(0); }

    /// The time halfway between the blocks, in a frame that arrives at `start`.
    int64_t middle(int64_t start) const
    {
        return start + int64_t(instant(0) + span() / 2);
    }

    /// Where a symbol lies between the blocks' middles, from 0 to 1.
    double along(int symbol) const
    {
        return ((symbol + 0.5) * symbol_length - instant(0)) / span();
    }

    int nodes, data_symbols;
    bool noncoherent;
};

} // namespace semac::kernel::link
