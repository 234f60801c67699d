// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/support/instruction_set.h"

#include <atomic>
#include <stdexcept>

#ifndef SEMAC_PORTABLE
#include <hwy/targets.h>
#endif

namespace semac::kernel {
namespace {

[[noreturn]] void refuse(const std::string& name)
{
    std::string message = "no instruction set " + name + " here; choose from";
    for (const std::string& known : instruction_sets())
        message += " " + known;
    throw std::invalid_argument(message);
}

} // namespace

#ifdef SEMAC_PORTABLE

bool has_avx2()
{
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2");
#else
    return false;
#endif
}

std::vector<std::string> instruction_sets() { return { "PORTABLE" }; }

void use_instruction_set(const std::string& name)
{
    if (name != instruction_sets()[0])
        refuse(name);
}

#else

namespace {

const std::vector<int64_t>& targets()
{
    static const auto found = hwy::SupportedAndGeneratedTargets(); // before any is forced
    return found;
}

std::atomic<int64_t>& allowed()
{
    static std::atomic<int64_t> bits = hwy::SupportedTargets(); // which is slow
    return bits;
}

} // namespace

bool has_avx2()
{
    return allowed() & (HWY_AVX2 | (HWY_AVX2 - 1)); // better targets have lower bits
}

std::vector<std::string> instruction_sets()
{
    std::vector<std::string> names;
    for (int64_t target : targets())
        names.emplace_back(hwy::TargetName(target));
    return names;
}

void use_instruction_set(const std::string& name)
{
    for (int64_t target : targets())
        if (name == hwy::TargetName(target))
            return hwy::SetSupportedTargetsForTest(allowed() = target);
    refuse(name);
}

#endif

} // namespace semac::kernel
