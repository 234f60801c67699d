// SPDX-License-Identifier: GPL-3.0-or-later
// Rows of numbers as text, for the rows of a file that need no judgement.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace semac::kernel {

/// Reads the plain rows at the start of a text, and stops at any other.
///
/// A plain row has a cell for each column, in printable ASCII without quotes, and starts
/// with a digit or a negative number. Each chosen cell is a decimal number, or is empty,
/// NA or NaN. A carried cell can be written to CSV as it is.
struct plain_rows {
    plain_rows(std::string_view text,
               char separator,
               size_t columns,
               const std::vector<size_t>& chosen,
               const std::vector<size_t>& carried);

    size_t length = 0;          ///< of the text that was read
    std::vector<double> values; ///< (rows, chosen)
    std::string carried;        ///< a line for each row, with a comma after each cell
};

/// The shortest text that reads back as x, laid out as NumPy does; nothing for NaN.
void append_float(float x, std::string& out);

} // namespace semac::kernel
