// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/tags.h>
#include <cmath>
#include <limits>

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

} // namespace gr::semac
