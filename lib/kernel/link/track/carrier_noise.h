// SPDX-License-Identifier: GPL-3.0-or-later
// Each carrier's noise, over many frames: a spur, or a radio's leakage, stays put.
#pragma once

#include "kernel/link/estimate/noise.h"

namespace semac::kernel::link {

/// Each carrier's noise over a quiet one's. Throws unless it is a profile.
powers noise_ratios(std::string_view profile);

class carrier_noise
{
public:
    carrier_noise() { d_mean.fill(1); }

    /// `tolerable` is a noise variance that the table bears without errors.
    void update(const noise_map& noise, double tolerable);

    /// A byte for each carrier, so that a recording can hold it exactly. It is empty
    /// while all carriers are alike.
    std::string profile;
    std::array<uint8_t, carriers> jammed{}; ///< whether to leave each unused

private:
    powers d_mean;
    int d_frames = 0;
};

} // namespace semac::kernel::link
