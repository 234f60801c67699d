// SPDX-License-Identifier: GPL-3.0-or-later
// Precoding under a gain cap, for the block `precoder` and for the engine on arrays.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <optional>
#include <stdexcept>

namespace semac::kernel::ideal {

/// The largest power gain that a cap in dB allows.
inline float power_cap(double gain_cap_db)
{
    if (std::isnan(gain_cap_db))
        throw std::invalid_argument("the gain cap must be a number of dB");
    return float(std::min(std::pow(10.0, gain_cap_db / 10), 1e30));
}

/// The symbol times `csi` if that is a gain, or else over it. Nothing if that would take
/// more power than the cap, or if `csi` is no number.
inline std::optional<std::complex<float>>
precoded(std::complex<float> symbol, std::complex<float> csi, bool is_gain, float cap)
{
    const float power = std::norm(csi);
    if (!std::isfinite(power) || !(is_gain ? power <= cap : power * cap >= 1))
        return std::nullopt;
    return symbol * (is_gain ? csi : std::conj(csi) / power);
}

} // namespace semac::kernel::ideal
