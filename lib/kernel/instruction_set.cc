// SPDX-License-Identifier: GPL-3.0-or-later
#include "instruction_set.h"

#include <hwy/targets.h>
#include <stdexcept>

namespace semac::kernel {
namespace {

const std::vector<int64_t>& targets()
{
    static const auto found = hwy::SupportedAndGeneratedTargets(); // before any is forced
    return found;
}

} // namespace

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
            return hwy::SetSupportedTargetsForTest(target);
        known += std::string(" ") + hwy::TargetName(target);
    }
    throw std::invalid_argument("no instruction set " + name + " here; choose from" +
                                known);
}

} // namespace semac::kernel
