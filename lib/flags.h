// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/tags.h>
#include <cmath>
#include <limits>
#include <optional>

namespace gr::semac {

/// What a node sends in place of a symbol that it cannot vouch for. Unlike a tag, it
/// survives every block and transport on the way, and no sum with it is a number.
constexpr gr_complex no_symbol{ std::numeric_limits<float>::quiet_NaN(),
                                std::numeric_limits<float>::quiet_NaN() };

/// The tag that says why: `semac_flag`, with the pair (reason . node).
inline tag_t flag(uint64_t offset, const char* reason, int node)
{
    static const pmt::pmt_t key = pmt::intern("semac_flag");
    tag_t tag;
    tag.offset = offset;
    tag.key = key;
    tag.value = pmt::cons(pmt::intern(reason), pmt::from_long(node));
    return tag;
}

/// The node of a flag that says that it sent nothing in its round.
inline std::optional<long> silent_node(const tag_t& tag)
{
    static const pmt::pmt_t key = pmt::intern("semac_flag"),
                            absent = pmt::intern("absent"),
                            no_reading = pmt::intern("no-reading");
    if (tag.key != key || !pmt::is_pair(tag.value) ||
        !pmt::is_integer(pmt::cdr(tag.value)))
        return std::nullopt;
    const pmt::pmt_t reason = pmt::car(tag.value);
    if (reason != absent && reason != no_reading)
        return std::nullopt;
    return pmt::to_long(pmt::cdr(tag.value));
}

} // namespace gr::semac
