// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace semac::kernel {

/// Those that this build and this processor have, best first. The first is the default.
/// A build without Highway has only PORTABLE.
std::vector<std::string> instruction_sets();

/// Use one of instruction_sets() from now on, in the whole process.
void use_instruction_set(const std::string& name);

bool has_avx2();

/// Run plain loops, which the compiler vectorises, with AVX2 where there is any. It fuses
/// and reorders no arithmetic, so the results are the same either way.
template <class Work>
void vectorised(Work work)
{
#ifdef __x86_64__
    if (has_avx2())
        return [&]() __attribute__((target("avx2"), flatten)) { work(); }();
#endif
    work();
}

} // namespace semac::kernel
