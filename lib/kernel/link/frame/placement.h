// SPDX-License-Identifier: GPL-3.0-or-later
// Where a frame's data and its scattered pilots go.
#pragma once

#include "kernel/link/frame/csi.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace semac::kernel::link {

/// The data of one symbol: runs of neighbouring carriers, between the pilots.
struct data_row {
    static constexpr int longest = carriers / scattered - 1, padded = carriers + longest;

    size_t count;              ///< of the frame's data
    size_t first = 0, end = 0; ///< this symbol's, among those
    int symbol = 0, runs = 0;
    uint8_t starts[carriers] = {}, lengths[carriers] = {};

    /// Call visit(carrier, round), for rounds of `slots` data.
    template <class Visit>
    void each_datum(size_t slots, Visit visit) const
    {
        size_t round = first / slots, slot = first % slots;
        for (int r = 0; r < runs; r++)
            for (int c = starts[r], past = c + lengths[r]; c < past; c++) {
                visit(c, round);
                const bool last = ++slot == slots;
                round += last, slot = last ? 0 : slot;
            }
    }

    /// From the symbol's carriers to their places in the frame's data. It may spoil later
    /// places, since a copy of a fixed length is much faster.
    template <class T>
    void gather(const T (&row)[padded], T* data) const
    {
        const bool room = end + longest <= count;
        data += first;
        for (int r = 0; r < runs; data += lengths[r++])
            room ? std::memcpy(data, row + starts[r], longest * sizeof(T))
                 : std::memcpy(data, row + starts[r], lengths[r] * sizeof(T));
    }

    /// The reverse, and it spoils nothing.
    template <class T>
    void scatter(const T* data, T* row) const
    {
        data += first;
        for (int r = 0; r < runs; data += lengths[r++])
            std::copy_n(data, lengths[r], row + starts[r]);
    }
};

/// Where data and scattered pilots lie. Symbols count from the first of data.
///
/// Every node sends every scattered pilot, under a code of its own; or without phase,
/// every K-th, at the size of the blocks' pilots. They move on by one used carrier
/// in each symbol, so they see every symbol and every carrier.
class placement
{
public:
    /// Throws unless `count` symbols of data fit.
    placement(const layout& frame, const carrier_choice& choice, size_t count);

    bool is_used(int c) const { return d_used_bits >> c & 1; }

    /// Pilot i is number i % scattered of symbol i / scattered.
    int pilot_carrier(size_t i) const { return d_pilot_carriers[i]; }
    int pilot_carrier(int symbol, int j) const
    {
        return pilot_carrier(symbol * scattered + j);
    }

    size_t pilots() const { return d_pilot_carriers.size(); }

    /// Call visit(i, a node's code for pilot i).
    template <class Visit>
    void each_code(int node, Visit visit) const
    {
        for (size_t i = 0, root = 0; i < d_pilot_carriers.size(); i++) {
            visit(i, d_roots[root]);
            root += node;
            root -= root >= d_roots.size() ? d_roots.size() : 0;
        }
    }

    /// Call visit(row) for each symbol that has data.
    template <class Visit>
    void each_row(Visit visit) const
    {
        data_row row{ count };
        for (; row.end < count; row.symbol++) {
            uint64_t left = d_used_bits;
            for (int j = 0; j < scattered; j++)
                left &= ~(uint64_t{ 1 } << pilot_carrier(row.symbol, j));
            for (row.first = row.end, row.runs = 0; left && row.end < count; row.runs++) {
                const int start = __builtin_ctzll(left),
                          length = __builtin_ctzll(~(left >> start));
                left &= left + (uint64_t{ 1 } << start);
                row.starts[row.runs] = start;
                row.end += row.lengths[row.runs] =
                    std::min<size_t>(length, count - row.end);
            }
            visit(std::as_const(row));
        }
    }

    std::vector<int> used;
    size_t count;

private:
    uint64_t d_used_bits = 0;
    std::vector<uint8_t> d_pilot_carriers;
    std::vector<cfloat> d_roots; ///< of unity, as many as keep the nodes' codes apart
};

} // namespace semac::kernel::link
