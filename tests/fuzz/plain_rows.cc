// SPDX-License-Identifier: GPL-3.0-or-later
// For libFuzzer: whatever rows the fast reader takes, strtod must read alike.
#include "kernel/support/text.h"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstdint>
#include <sstream>

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size)
{
    if (!size)
        return 0;
    const char separator = ",;\t|"[data[0] % 4];
    const size_t columns = 1 + data[0] / 4 % 4, chosen = data[0] / 16 % columns;
    const std::string_view text(reinterpret_cast<const char*>(data) + 1, size - 1);
    const semac::kernel::plain_rows rows(text, separator, columns, { chosen }, { 0 });
    std::istringstream lines{ std::string(text.substr(0, rows.length)) };
    size_t row = 0;
    for (std::string line, cell; std::getline(lines, line); row++) {
        assert(size_t(std::count(line.begin(), line.end(), separator)) == columns - 1);
        std::istringstream cells(line + separator);
        for (size_t c = 0; c <= chosen; c++)
            std::getline(cells, cell, separator);
        char* end;
        const double value = std::strtod(cell.c_str(), &end);
        const bool absent = end == cell.c_str() || std::isnan(value);
        assert(absent ? std::isnan(rows.values.at(row)) : rows.values.at(row) == value);

        std::string shown;
        const auto single = float(absent ? 0 : std::clamp(value, -3e38, 3e38));
        semac::kernel::append_float(single, shown);
        assert(std::strtof(shown.c_str(), nullptr) == single);
    }
    assert(row == rows.values.size());
    assert(row == size_t(std::count(rows.carried.begin(), rows.carried.end(), '\n')));
    return 0;
}
