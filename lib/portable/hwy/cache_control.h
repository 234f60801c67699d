// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace hwy {

inline void Prefetch(const void* address) { __builtin_prefetch(address); }

} // namespace hwy
