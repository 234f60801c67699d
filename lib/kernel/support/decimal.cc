// SPDX-License-Identifier: GPL-3.0-or-later
// The C library does the rounding. Its decimal point follows the locale, so it is given
// only whole numbers with an exponent, and the point that it writes is skipped.
#include "kernel/support/decimal.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string>

namespace semac::kernel {
namespace {

/// Removes the first character if it is one of these.
bool take_one_of(std::string_view& text, std::string_view these)
{
    const bool found = !text.empty() && these.find(text[0]) != these.npos;
    text.remove_prefix(found);
    return found;
}

std::string_view take_digits(std::string_view& text)
{
    const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789"));
    text.remove_prefix(digits.size());
    return digits;
}

/// digits * 10^exponent
struct decimal {
    long digits;
    int exponent;

    float value() const
    {
        const std::string text = std::to_string(digits) + 'e' + std::to_string(exponent);
        return std::strtof(text.c_str(), nullptr);
    }
};

decimal rounded(float size, int count)
{
    char text[32];
    std::snprintf(text, sizeof text, "%.*e", count - 1, size);
    const char* at = text;
    long digits = 0;
    for (; *at != 'e'; at++)
        if (*at >= '0' && *at <= '9')
            digits = 10 * digits + (*at - '0');
    return { digits, std::atoi(at + 1) - (count - 1) };
}

/// It may end in zeros.
decimal shortest(float size)
{
    // A normal float keeps FLT_DIG digits, so a shorter text shows as zeros among those.
    for (int count = std::isnormal(size) ? FLT_DIG : 1;; count++) {
        const decimal nearest = rounded(size, count);
        if (nearest.value() == size)
            return nearest;
        // Above a power of two the floats lie twice as far apart as below it.
        const decimal above{ nearest.digits + 1, nearest.exponent };
        if (above.value() == size)
            return above;
    }
}

} // namespace

bool read_decimal(std::string_view text, double& number)
{
    const bool negative = take_one_of(text, "-");
    std::string digits(take_digits(text));
    const std::string_view fraction = take_one_of(text, ".") ? take_digits(text) : "";
    digits += fraction;
    long long exponent = 0;
    if (take_one_of(text, "eE")) {
        const bool small = text.substr(0, 1) == "-";
        take_one_of(text, "+-");
        const std::string_view written = take_digits(text);
        if (written.empty())
            return false;
        constexpr long long beyond_any_text = 1LL << 50;
        for (char digit : written)
            exponent = std::min(10 * exponent + (digit - '0'), beyond_any_text);
        exponent = small ? -exponent : exponent;
    }
    if (digits.empty() || !text.empty())
        return false;
    exponent -= static_cast<long long>(fraction.size());
    const double size =
        std::strtod((digits + 'e' + std::to_string(exponent)).c_str(), nullptr);
    const bool underflows = size == 0 && digits.find_first_not_of('0') != digits.npos;
    if (std::isinf(size) || underflows)
        return false;
    number = negative ? -size : size;
    return true;
}

char* write_scientific(float x, char* text)
{
    if (std::signbit(x))
        *text++ = '-';
    if (std::isinf(x))
        return std::copy_n("inf", 3, text);
    const decimal found = shortest(std::fabs(x));
    std::string digits = std::to_string(found.digits);
    const int exponent = found.exponent + int(digits.size()) - 1;
    while (digits.size() > 1 && digits.back() == '0')
        digits.pop_back();
    *text++ = digits[0];
    if (digits.size() > 1) {
        *text++ = '.';
        text = std::copy(digits.begin() + 1, digits.end(), text);
    }
    *text++ = 'e';
    *text++ = exponent < 0 ? '-' : '+';
    *text++ = char('0' + std::abs(exponent) / 10);
    *text++ = char('0' + std::abs(exponent) % 10);
    return text;
}

} // namespace semac::kernel
