// SPDX-License-Identifier: GPL-3.0-or-later
// What std::from_chars and std::to_chars do for floating point, for the C++ libraries
// that lack it: GCC's before 11, and Apple's. These are slower, and ignore the locale
// too.
#pragma once

#include <string_view>

namespace semac::kernel {

/// Whether all of the text is a number such as -12.5e3, within the range of a double.
bool read_decimal(std::string_view text, double& number);

/// Writes the shortest text that reads back as x, which is not NaN, in the form
/// -1.25e+04. Returns its end, which is at most 15 characters on.
char* write_scientific(float x, char* text);

} // namespace semac::kernel
