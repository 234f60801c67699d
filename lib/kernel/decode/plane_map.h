// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/decode/mixture.h"

namespace semac::kernel {

/// The posterior of a table of one slot, interpolated on a grid over the plane.
///
/// Where many points lie within the noise of each other, the sum over them is slow and
/// its result is smooth. Cells are filled when a round first meets them. Each is checked
/// at its centre, and one that fails leaves its rounds to the exact sum.
class plane_map
{
public:
    /// Of the (size) points of the mixture that fill() will be given.
    explicit plane_map(const std::vector<cfloat>& points);

    /// Whether it serves these rounds: they must be many, and crowd into few cells. If
    /// so, their cells are filled. The answer does not depend on earlier calls.
    bool
    fill(const mixture& model, double noise_var, const cfloat* y, size_t n, int threads);

    /// False if the round needs the exact sum.
    bool look_up(cfloat y, belief& found) const;

private:
    enum state : uint8_t { empty, smooth, rough };

    struct place {
        size_t cell; ///< the index of its first corner; d_states.size() if outside
        double right, up;
    };

    bool lay_out(double noise_var);
    place place_of(cfloat y) const;
    belief between(const place& at) const;

    cfloat d_low, d_high; ///< the corners of the points' box
    double d_noise_var = -1, d_step = 0, d_left = 0, d_bottom = 0;
    size_t d_width = 0, d_height = 0;
    std::vector<state> d_states;
    std::vector<bool> d_known;
    std::vector<belief> d_corners;
};

} // namespace semac::kernel
