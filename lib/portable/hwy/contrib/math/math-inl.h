// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <hwy/highway.h>

namespace hwy::portable {

HWY_INLINE f32 Log(tag<float>, f32 x)
{
    return f32{ std::log(x[0]), std::log(x[1]), std::log(x[2]), std::log(x[3]) };
}

} // namespace hwy::portable
