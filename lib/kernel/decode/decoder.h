// SPDX-License-Identifier: GPL-3.0-or-later
// Received symbols to values, where every node arrives with a gain of 1.
#pragma once

#include "kernel/decode/counts.h"
#include "kernel/decode/mixture.h"
#include "kernel/decode/network.h"

#include <memory>

namespace semac::kernel {

/// What a decoder is built from: a table's received points; or in their place, and for
/// the rule mmse alone, its network or its histogram's prior.
struct decodable : weighted_points {
    named_arrays arrays{};          ///< or empty, if it has points
    function_of_counts of_counts{}; ///< if the arrays are a histogram's

    /// Throws unless the sizes agree.
    const decodable& checked() const;
};

/// One rule, by one method. Not for two callers at once.
class decoder
{
public:
    /// rule: "per-slot", "nearest", "map" or "mmse". Tests and benchmarks can hold mmse
    /// to one path: "mmse/tree", "mmse/scan", "mmse/quick" or "mmse/grid".
    static std::unique_ptr<decoder> make(const std::string& rule, const decodable& table);
    virtual ~decoder() = default;

    /// y: (n, slots). A round that is not finite gives NaN. Only mmse has variances, and
    /// asking for them changes no mean.
    void
    decode(const cfloat* y, size_t n, double noise_var, beliefs out, int threads = 1);

    /// Build now what decode() would build only after many rounds. No answer changes.
    virtual void prepare() {}

    /// Throws unless it is finite and not negative.
    static double checked_noise_var(double noise_var);

    const int slots;

protected:
    static constexpr size_t largest_piece = 2048;

    /// decode_piece() gets up to `piece` rounds at once.
    explicit decoder(const decodable& table, size_t piece = largest_piece)
        : slots(table.slots), d_size(table.values.size()), d_piece(piece)
    {
    }

    /// Once for each call, before its pieces go to the threads.
    virtual void begin(const cfloat*, size_t, double, int) {}
    virtual void decode_piece(const float* y, size_t n, beliefs out) const = 0;

private:
    const size_t d_size, d_piece;
    size_t d_rounds = 0;
};

/// The rules that weigh a mixture, map and mmse, for make().
std::unique_ptr<decoder> posterior_decoder(std::string rule, const decodable& table);

} // namespace semac::kernel
