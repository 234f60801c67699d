// SPDX-License-Identifier: GPL-3.0-or-later
// The link's mmse. It decodes with known CSI: the gain that each transmitter arrived
// with.
#pragma once

#include "kernel/decode/decoder.h"
#include "kernel/decode/input_posterior.h"

#include <array>
#include <variant>

namespace semac::kernel {

/// A round is first divided by the nodes' mean gain, and decoded at the table's own
/// points, with the gains' spread taken for more noise. Where that spread matters and
/// leaves doubt, the posterior is taken over the inputs, if they can be listed.
///
/// The first step averages a round's copies, each weighted by its noise. The second
/// multiplies their likelihoods.
class known_csi_decoder
{
public:
    known_csi_decoder(input_list inputs, const decodable& nominal);
    known_csi_decoder(const known_csi_decoder&) = delete;

    /// `copies` has the number for each round, whose copies lie together; or is empty for
    /// one each. All of `out` is wanted. Also writes `equalised`, (all.n, slots), whose
    /// first rows are the rounds at gains of 1; and `tops`: the likeliest input's value,
    /// or NaN. Gives the usual variances of an equalised slot, from noise and from the
    /// spread: a burst does not move them.
    std::array<double, 2> decode(const arrived& all,
                                 const std::vector<int32_t>& copies,
                                 beliefs out,
                                 cfloat* equalised,
                                 double* tops);

    const input_list inputs;

private:
    using nominal_decoder = std::variant<mixture, learned::network, count_decoder>;

    static nominal_decoder built(const decodable& nominal);

    /// Of an equalised round, as the mean variance of a slot.
    struct blur {
        float noise, spread;
        float loudest; ///< the noise of its noisiest slot
        bool matters;  ///< whether the inputs' posterior could be better than the points'
    };

    /// A batch of copies, from `first` on.
    void equalise(const arrived& all, size_t first, cfloat* equalised, blur* blurs) const;

    /// Each round's copies into one row, in place.
    void average(const std::vector<int32_t>& copies,
                 cfloat* equalised,
                 std::vector<blur>& blurs) const;

    /// The second step, for the rounds that it pays for.
    void refine(const arrived& all,
                const std::vector<int32_t>& copies,
                const cfloat* equalised,
                const std::vector<blur>& blurs,
                beliefs out,
                double* tops);

    const nominal_decoder d_nominal;
    std::unique_ptr<input_posterior> d_exact;
    std::vector<float> d_sizes; ///< (transmitters): how many nodes each has
    // The slots of these two repeat to fill a batch.
    std::vector<float> d_energy;   ///< (batch): of a symbol, about the mean symbol
    std::vector<cfloat> d_centres; ///< (transmitters, batch): their mean symbols
};

} // namespace semac::kernel
