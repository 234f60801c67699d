// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/fading.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/semac/csi_source.h>

namespace gr::semac {

class csi_source_impl : public csi_source
{
public:
    csi_source_impl(int node, int slots, int coherence, uint64_t seed)
        : sync_block("semac_csi_source",
                     io_signature::make(0, 0, 0),
                     io_signature::make(1, 1, sizeof(gr_complex))),
          d_node(node), d_fading(slots, coherence, seed)
    {
    }

    int work(int n, gr_vector_const_void_star&, gr_vector_void_star& output) override
    {
        d_fading.fill(d_node, nitems_written(0), n, static_cast<gr_complex*>(output[0]));
        return n;
    }

private:
    const int d_node;
    const ::semac::kernel::rayleigh_fading d_fading;
};

csi_source::sptr csi_source::make(int node, int slots, int coherence, uint64_t seed)
{
    return gnuradio::make_block_sptr<csi_source_impl>(node, slots, coherence, seed);
}

} // namespace gr::semac
