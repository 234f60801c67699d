// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace semac::kernel {

/// Those that this build and this processor have, best first. The first is the default.
std::vector<std::string> instruction_sets();

/// Use one of instruction_sets() from now on, in the whole process.
void use_instruction_set(const std::string& name);

} // namespace semac::kernel
