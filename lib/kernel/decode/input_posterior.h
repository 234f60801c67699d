// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/decode/belief.h"
#include "kernel/search/point_tree.h"

#include <algorithm>

namespace semac::kernel {

/// Every input of a table, for a posterior that tells the nodes apart.
struct input_list {
    int nodes, levels, slots;
    std::vector<cfloat> codebook; ///< (nodes, levels, slots)
    std::vector<double> prior;    ///< (nodes, levels)
    /// Of each input, with the last node's value changing fastest. Empty if too many.
    std::vector<double> values{};
    /// Of each input, like `values`. Empty if the nodes are independent.
    std::vector<double> weights{};
    /// Of each input: which of the table's points it gives at gains of 1. May be empty.
    std::vector<int32_t> points{};
    /// Of each node: the transmitter whose gain it has. Empty if each has its own.
    std::vector<int32_t> owners{};

    int owner(int node) const { return owners.empty() ? node : owners[node]; }
    int transmitters() const
    {
        return owners.empty() ? nodes
                              : *std::max_element(owners.begin(), owners.end()) + 1;
    }
};

/// Copies of rounds, with all that is known of how they came. Every number is finite.
struct arrived {
    const cfloat* y;         ///< (n, slots)
    const cfloat* gains;     ///< (transmitters, n, slots)
    const float* noise_vars; ///< (n, slots)
    size_t n;

    /// With the same distance from transmitter to transmitter.
    arrived from(size_t i) const { return { y + i, gains + i, noise_vars + i, n }; }
};

/// The exact posterior over an input_list.
///
/// The nodes are split in two halves, and each half's sums are listed for the round's
/// gains. An input's cost is then one dot product.
struct input_posterior {
    explicit input_posterior(const input_list& inputs);

    /// Of a round whose `copies` come first, with at most max_dim / 2 symbols in all.
    /// Only the inputs of the table's `points` are weighed, unless weighing all is faster
    /// or there are none. `top` gets the likeliest input's value.
    belief describe(const arrived& round,
                    int copies,
                    const std::vector<int32_t>& points,
                    double& top);

    // For the vector code. Rows are the first half's inputs, columns the second's.
    int dim = 0;
    size_t rows, columns, stride;
    /// (2 + dim, rows): the prior's cost; the whole cost alone; then the sum less y,
    /// whitened.
    aligned_floats row_points;
    aligned_floats column_points; ///< (2 + dim, stride), alike
    aligned_floats levels;        ///< (rows, stride): the values, from 0 to 1
    aligned_floats joint_costs;   ///< (rows, stride): the prior's, unless it factorises
    size_t joint_stride;          ///< 0 if it does, and all rows share one of zeros
    std::vector<float> row_least; ///< (rows): scratch
    struct input {
        int32_t row, column;
        float level, joint_cost;
    };
    std::vector<std::vector<input>> inputs_of;      ///< each of the table's points
    std::vector<float> listed_costs, listed_levels; ///< scratch

private:
    /// Of the nodes [first, last), to `out` in rows of `width`.
    void list_sums(int first, int last, const arrived& round, float* out, size_t width);

    const input_list& d_inputs;
    const int d_half;
    double d_unit;
    float d_scales[max_dim / 2]; ///< that whiten the round in hand
};

} // namespace semac::kernel
