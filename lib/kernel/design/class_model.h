// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace semac::kernel {

/// The classes of inputs, as sums of codewords.
///
/// A design is a real matrix X (codewords, dim). Class c arrives at row c of A X, where
/// the sparse A counts the nodes that send each codeword. Each `levels` rows of X are a
/// codebook, whose columns 2 l and 2 l + 1 together have a norm of at most 1.
struct class_model {
    std::vector<int64_t> starts; ///< (classes + 1): A in compressed rows
    std::vector<int32_t> columns;
    std::vector<double> counts;
    std::vector<double> values;  ///< (classes)
    std::vector<double> weights; ///< (classes), adding up to 1
    int codewords;
    int levels;

    size_t size() const { return values.size(); }

    /// Call term(codeword, count) for each entry of row c.
    template <class Term>
    void each(size_t c, Term term) const
    {
        for (int64_t e = starts[c]; e < starts[c + 1]; e++)
            term(columns[e], counts[e]);
    }
};

} // namespace semac::kernel
