// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/support/instruction_set.h"

#include <hwy/targets.h>
#include <atomic>
#include <stdexcept>

namespace semac::kernel {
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
    std::string known;
    for (int64_t target : targets()) {
        if (name == hwy::TargetName(target))
            return hwy::SetSupportedTargetsForTest(allowed() = target);
        known += std::string(" ") + hwy::TargetName(target);
    }
    throw std::invalid_argument("no instruction set " + name + " here; choose from" +
                                known);
}

} // namespace semac::kernel
