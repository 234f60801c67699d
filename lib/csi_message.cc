// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/semac/csi_message.h>

#include <limits>
#include <stdexcept>

namespace gr::semac {
namespace {

pmt::pmt_t field(const pmt::pmt_t& dict, const char* name)
{
    return pmt::dict_ref(dict, pmt::intern(name), pmt::PMT_NIL);
}

uint64_t count(const pmt::pmt_t& dict, const char* name, uint64_t absent, uint64_t most)
{
    const pmt::pmt_t value = field(dict, name);
    if (pmt::is_null(value))
        return absent;
    const bool whole =
        pmt::is_uint64(value) || (pmt::is_integer(value) && pmt::to_long(value) >= 0);
    if (!whole || pmt::to_uint64(value) > most)
        throw std::invalid_argument(std::string(name) +
                                    " must be a whole number from 0 to " +
                                    std::to_string(most));
    return pmt::to_uint64(value);
}

pmt::pmt_t as_vector(const pmt::pmt_t& value)
{
    if (pmt::is_complex(value) || pmt::is_real(value) || pmt::is_integer(value))
        return pmt::make_c32vector(1, gr_complex(pmt::to_complex(value)));
    if (!pmt::is_c32vector(value) || pmt::length(value) == 0)
        throw std::invalid_argument("h must be a complex number or a c32vector");
    return value;
}

} // namespace

csi_message csi_message::parse(const pmt::pmt_t& message)
{
    csi_message csi;
    if (!pmt::is_dict(message)) {
        csi.values = as_vector(pmt::is_pair(message) ? pmt::cdr(message) : message);
        csi.slots = pmt::length(csi.values);
        return csi;
    }
    csi.gains = !pmt::is_null(field(message, "gains"));
    csi.values = as_vector(field(message, csi.gains ? "gains" : "h"));
    csi.nodes = count(message, "nodes", 0, 1 << 20);
    const uint64_t size = pmt::length(csi.values),
                   rows = std::max<uint64_t>(csi.nodes, 1);
    csi.slots = count(message, "slots", size / rows, 1 << 30);
    csi.offset = count(message, "offset", 0, uint64_t{ 1 } << 62);
    csi.hold = count(message, "hold", 0, uint64_t{ 1 } << 31);
    const uint64_t block = rows * csi.slots;
    if (block == 0 || size % block != 0 || (csi.hold == 0 && size != block))
        throw std::invalid_argument("the length of h does not fit nodes, slots and hold");
    return csi;
}

pmt::pmt_t csi_message::to_pmt() const
{
    pmt::pmt_t dict =
        pmt::dict_add(pmt::make_dict(), pmt::intern(gains ? "gains" : "h"), values);
    for (auto [name, value] : { std::pair{ "nodes", nodes },
                                { "slots", slots },
                                { "offset", offset },
                                { "hold", hold } })
        dict = pmt::dict_add(dict, pmt::intern(name), pmt::from_uint64(value));
    return dict;
}

uint64_t csi_message::end() const
{
    if (hold == 0)
        return std::numeric_limits<uint64_t>::max();
    return offset + pmt::length(values) / std::max<uint64_t>(nodes, 1) * hold;
}

void csi_message::fill(int node, uint64_t first, size_t n, gr_complex* out) const
{
    size_t size;
    const gr_complex* own =
        pmt::c32vector_elements(values, size) + (nodes ? node * slots : 0);
    const uint64_t stride = std::max<uint64_t>(nodes, 1) * slots;
    for (uint64_t i = first - offset; i < first - offset + n; i++)
        *out++ = own[(hold ? i / (slots * hold) : 0) * stride + i % slots];
}

} // namespace gr::semac
