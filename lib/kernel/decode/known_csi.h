// SPDX-License-Identifier: GPL-3.0-or-later
// The link's mmse. It decodes with known CSI: the gain that each node arrived with.
#pragma once

#include "kernel/decode/decoder.h"

#include <variant>

namespace semac::kernel {

/// Every input of a table, for a posterior that tells the nodes apart.
struct input_list {
    int nodes, levels, slots;
    std::vector<cfloat> codebook; ///< (nodes, levels, slots)
    std::vector<double> prior;    ///< (nodes, levels)
    /// Of each input, with the last node's value changing fastest. Empty if too many.
    std::vector<double> values;
    /// Of each input, like `values`. Empty if the nodes are independent.
    std::vector<double> weights;
};

/// Rounds, with all that is known of how they came. Every number is finite.
struct arrived {
    const cfloat* y;         ///< (n, slots)
    const cfloat* gains;     ///< (nodes, n, slots)
    const float* noise_vars; ///< (n, slots)
    size_t n;

    /// With the same distance from node to node.
    arrived from(size_t i) const { return { y + i, gains + i, noise_vars + i, n }; }
};

/// The exact posterior over an input_list.
///
/// The nodes are split in two halves, and each half's sums are listed for the round's
/// gains. An input's cost is then one dot product.
struct input_posterior {
    explicit input_posterior(const input_list& inputs);

    /// Of the first round. `top` gets the likeliest input's value.
    belief describe(const arrived& round, double& top);

    // For the vector code. Rows are the first half's inputs, columns the second's.
    int dim;
    size_t rows, columns, stride;
    aligned_floats row_points;    ///< (dim + 2, rows): less y, whitened; then the cost
                                  ///< alone, and the prior's
    aligned_floats column_points; ///< (dim + 2, stride), alike
    aligned_floats levels;        ///< (rows, stride): the values, from 0 to 1
    aligned_floats joint_costs;   ///< (rows, stride): the prior's, unless it factorises
    size_t joint_stride;          ///< 0 if it does, and all rows share one of zeros
    std::vector<float> row_least; ///< (rows): scratch

private:
    /// Of the nodes [first, last), to `out` in rows of `width`.
    void list_sums(int first, int last, const arrived& round, float* out, size_t width);

    const input_list& d_inputs;
    const int d_half;
    double d_unit;
    float d_scales[max_dim / 2]; ///< that whiten the round in hand
};

/// A round is first divided by the nodes' mean gain, and decoded at the table's own
/// points, with the gains' spread taken for more noise. Where that spread matters and
/// leaves doubt, the posterior is taken over every input, if they can be listed.
class known_csi_decoder
{
public:
    known_csi_decoder(input_list inputs, const decodable& nominal);
    known_csi_decoder(const known_csi_decoder&) = delete;

    /// All of `out` is wanted. Also writes `equalised`, (n, slots): y over the mean gain;
    /// and `tops`, (n): the likeliest input's value if all were weighed, or else NaN.
    void decode(const arrived& rounds, beliefs out, cfloat* equalised, double* tops);

    const input_list inputs;

private:
    using nominal_decoder = std::variant<mixture, learned::network>;

    /// Of a batch of rounds from `first` on. Writes each one's noise variance with the
    /// spread, and whether the spread matters.
    void equalise(const arrived& rounds,
                  size_t first,
                  cfloat* equalised,
                  float* totals,
                  uint8_t* spread_matters) const;

    const nominal_decoder d_nominal;
    std::unique_ptr<input_posterior> d_exact;
    // The slots of these two repeat to fill a batch.
    std::vector<float> d_energy;   ///< (batch): of a symbol, about the mean symbol
    std::vector<cfloat> d_centres; ///< (nodes, batch): the mean symbols
};

} // namespace semac::kernel
