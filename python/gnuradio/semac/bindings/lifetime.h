// SPDX-License-Identifier: GPL-3.0-or-later
// What Python cannot see of a flowgraph: who holds a block, and what its buffers hold.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/hier_block2.h>

/// From a hierarchical block's own message port to a block inside it. The usual call
/// makes the block hold itself, so that it and its buffers are never freed.
inline void connect_inwards(gr::basic_block& outer,
                            const std::string& port,
                            gr::basic_block_sptr inner)
{
    const gr::basic_block_sptr unowned(gr::basic_block_sptr(), &outer);
    dynamic_cast<gr::hier_block2&>(outer).msg_connect(unowned, port, inner, port);
}

/// The buffers on the way from a source to a block. GNU Radio makes new ones at each
/// start and each unlock, and drops what the old ones held.
class upstream_buffers
{
public:
    explicit upstream_buffers(gr::block& block) { add(block, true); }

    /// How many of the block's input items were lost in them, or -1 if that cannot be
    /// told. Ask once it runs again.
    long held(gr::block& block) const
    {
        for (const auto& now :
             upstream_buffers(block).d_readers) // an unlock keeps a part
            for (const auto& then : d_readers)
                if (now.first->buffer() == then.first->buffer())
                    return -1;
        long count = 0;
        for (const auto& [reader, one_to_one] : d_readers) {
            if (!one_to_one && reader->items_available() > 0)
                return -1;
            count += reader->items_available();
        }
        return count;
    }

private:
    void add(gr::block& block, bool one_to_one)
    {
        const gr::block_detail_sptr detail = block.detail();
        for (int port = 0; port < detail->ninputs(); port++) {
            const gr::buffer_reader_sptr reader = detail->input(port);
            d_readers.emplace_back(reader, one_to_one);
            gr::block& writer = *reader->buffer()->link();
            add(writer,
                one_to_one && writer.fixed_rate() && writer.relative_rate() == 1 &&
                    writer.history() == 1 && writer.detail()->ninputs() == 1);
        }
    }

    std::vector<std::pair<gr::buffer_reader_sptr, bool>> d_readers;
};
