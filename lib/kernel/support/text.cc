// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/support/text.h"
#include "kernel/support/decimal.h"

#include <algorithm>
#include <charconv>
#include <cmath>

namespace semac::kernel {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }

bool read_number(std::string_view cell, double& number)
{
    const size_t first = cell.size() > 1 && cell[0] == '-';
    if (cell.empty() || !is_digit(cell[first])) // from_chars would also take inf and nan
        return false;
#ifdef SEMAC_HAS_FROM_CHARS
    const auto [end, fault] =
        std::from_chars(cell.data(), cell.data() + cell.size(), number);
    return fault == std::errc() && end == cell.data() + cell.size();
#else
    return read_decimal(cell, number);
#endif
}

bool read_reading(std::string_view cell, double& number)
{
    if (read_number(cell, number))
        return true;
    number = std::nan("");
    return cell.empty() || cell == "NA" || cell == "NaN" || cell == "nan";
}

/// A spreadsheet would run a cell that starts like a formula.
bool needs_no_quoting(std::string_view cell)
{
    return cell.empty() || (std::string_view("=+-@").find(cell[0]) == cell.npos &&
                            cell.find(',') == cell.npos);
}

/// The cells of the line at `at`, without the spaces around them. Returns where the next
/// line starts, or 0 if this is no whole line of plain characters.
size_t split(std::string_view text,
             size_t at,
             char separator,
             std::vector<std::string_view>& cells)
{
    cells.clear();
    for (size_t first = at; at < text.size(); at++) {
        const char c = text[at];
        if (c != separator && c != '\n') {
            if (c < ' ' || c > '~' || c == '"')
                return 0;
            continue;
        }
        size_t end = at;
        while (first < end && text[first] == ' ')
            first++;
        while (first < end && text[end - 1] == ' ')
            end--;
        cells.emplace_back(text.data() + first, end - first);
        if (c == '\n')
            return at + 1;
        first = at + 1;
    }
    return 0;
}

} // namespace

plain_rows::plain_rows(std::string_view text,
                       char separator,
                       size_t columns,
                       const std::vector<size_t>& chosen,
                       const std::vector<size_t>& kept)
{
    std::vector<std::string_view> cells;
    std::vector<double> row(chosen.size());
    while (const size_t next = split(text, length, separator, cells)) {
        double first;
        if (cells.size() != columns || cells[0].empty() ||
            !(is_digit(cells[0][0]) || read_number(cells[0], first)))
            return;
        for (size_t k = 0; k < chosen.size(); k++)
            if (!read_reading(cells.at(chosen[k]), row[k]))
                return;
        if (!std::all_of(kept.begin(), kept.end(), [&](size_t i) {
                return needs_no_quoting(cells.at(i));
            }))
            return;
        values.insert(values.end(), row.begin(), row.end());
        for (size_t i : kept)
            carried.append(cells[i]) += ',';
        carried += '\n';
        length = next;
    }
}

void append_float(float x, std::string& out)
{
    if (std::isnan(x))
        return;
    char text[32];
    const double size = std::fabs(x);
    if (size < 1e6 && x == float(int(x)) && x != 0) {
        out.append(text, std::to_chars(text, text + sizeof text, int(x)).ptr) += ".0";
        return;
    }
#ifdef SEMAC_HAS_TO_CHARS
    char* end =
        std::to_chars(text, text + sizeof text, x, std::chars_format::scientific).ptr;
#else
    char* end = write_scientific(x, text);
#endif
    if (x != 0 && !(size >= 1e-4 && size < 1e16)) {
        out.append(text, end);
        return;
    }
    // The format `fixed` would give a large float's exact digits, and not the shortest.
    const int exponent =
        (end[-3] == '-' ? -1 : 1) * (10 * (end[-2] - '0') + end[-1] - '0');
    char digits[16];
    const int count = int(std::copy_if(text, end - 4, digits, is_digit) - digits);
    if (std::signbit(x))
        out += '-';
    for (int place = std::max(exponent, 0); place >= std::min(exponent - count + 1, -1);
         place--) {
        out += place <= exponent && exponent - place < count ? digits[exponent - place]
                                                             : '0';
        if (place == 0)
            out += '.';
    }
}

} // namespace semac::kernel
