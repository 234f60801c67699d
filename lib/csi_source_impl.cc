// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/support/fading.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/semac/csi_source.h>

namespace gr::semac {

class csi_source_impl : public csi_source
{
public:
    csi_source_impl(int node, int slots, int coherence, uint64_t seed, bool unknown)
        : sync_block("semac_csi_source",
                     io_signature::make(0, 0, 0),
                     io_signature::make(1, 1, sizeof(gr_complex))),
          d_node(node), d_unknown(unknown), d_fading(slots, coherence, seed)
    {
    }

    int work(int n, gr_vector_const_void_star&, gr_vector_void_star& output) override
    {
        auto* out = static_cast<gr_complex*>(output[0]);
        if (d_unknown)
            std::fill_n(out, n, 1);
        else
            d_fading.fill(d_node, nitems_written(0), n, out);
        return n;
    }

private:
    const int d_node;
    const bool d_unknown;
    const ::semac::kernel::rayleigh_fading d_fading;
};

csi_source::sptr
csi_source::make(int node, int slots, int coherence, uint64_t seed, bool unknown)
{
    return gnuradio::make_block_sptr<csi_source_impl>(
        node, slots, coherence, seed, unknown);
}

} // namespace gr::semac
