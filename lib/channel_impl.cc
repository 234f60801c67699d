// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/semac/csi_message.h>
#include "kernel/decode/decoder.h"
#include "kernel/ideal/channel.h"
#include "wiring.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/semac/channel.h>
#include <atomic>

namespace gr::semac {

namespace kernel = ::semac::kernel;

class channel_impl : public channel
{
public:
    channel_impl(int nodes,
                 int slots,
                 double noise_var,
                 bool rayleigh,
                 int coherence,
                 uint64_t seed,
                 bool unknown)
        : sync_block("semac_channel",
                     io_signature::make(nodes, nodes, sizeof(gr_complex)),
                     io_signature::make(1, 1, sizeof(gr_complex))),
          d_nodes(nodes), d_announces(rayleigh && !unknown),
          d_air(slots, rayleigh, coherence, seed), d_draws(slots, 1, seed)
    {
        channel_impl::set_noise_var(noise_var);
        message_port_register_out(d_port);
    }

    void set_noise_var(double noise_var) override
    {
        d_sigma = float(std::sqrt(kernel::decoder::checked_noise_var(noise_var)));
    }

    bool start() override
    {
        // GNU Radio lets no start() throw, so it logs, and ends the stream.
        const std::string fault = wiring_fault(detail(), d_announces);
        if ((d_refused = !fault.empty()))
            d_logger->error("refusing to run: {}", fault);
        if (d_interrupted)
            d_logger->warn("restarted in mid-stream. GNU Radio has dropped what its "
                           "buffers held, so "
                           "unless every source was rewound, the nodes' readings have "
                           "slipped against each other.");
        d_announced = nitems_written(0) / d_air.fading.block_length();
        if (d_announces) {
            announce_past(nitems_written(0));
        } else {
            csi_message flat;
            flat.nodes = d_nodes;
            flat.slots = d_air.fading.slots;
            flat.values = pmt::make_c32vector(flat.nodes * flat.slots, 1);
            message_port_pub(d_port, flat.to_pmt());
        }
        return true;
    }

    bool stop() override
    {
        d_interrupted = false;
        for (int port = 0; port < d_nodes && d_nodes > 1; port++)
            d_interrupted |= detail()->input(port)->items_available() > 0;
        return true;
    }

    int
    work(int n, gr_vector_const_void_star& input, gr_vector_void_star& output) override
    {
        if (d_refused)
            return WORK_DONE;
        auto* out = static_cast<gr_complex*>(output[0]);
        const uint64_t first = nitems_written(0);
        d_air.noise(d_sigma, first, n, out);
        d_h.resize(n);
        for (int node = 0; node < d_nodes; node++) {
            d_air.gains(node, first, n, d_h.data());
            const auto* in = static_cast<const gr_complex*>(input[node]);
            kernel::ideal::superpose(d_h.data(), in, n, out);
        }
        if (d_announces)
            announce_past(first + n);
        return n;
    }

private:
    /// Publish well beyond a symbol, so that we and a precoder never wait on each other.
    void announce_past(uint64_t symbol)
    {
        const size_t slots = d_air.fading.slots;
        const uint64_t blocks = 1 + 4096 / d_air.fading.block_length();
        while (d_announced < symbol / d_air.fading.block_length() + 2 * blocks) {
            csi_message csi;
            csi.nodes = d_nodes;
            csi.slots = slots;
            csi.hold = d_air.fading.coherence;
            csi.offset = d_announced * d_air.fading.block_length();
            size_t size = blocks * d_nodes * slots;
            csi.values = pmt::make_c32vector(size, 0);
            gr_complex* h = pmt::c32vector_writable_elements(csi.values, size);
            for (uint64_t end = d_announced + blocks; d_announced < end; d_announced++)
                for (int node = 0; node < d_nodes; node++, h += slots)
                    d_draws.fill(node, d_announced * slots, slots, h);
            message_port_pub(d_port, csi.to_pmt());
        }
    }

    const pmt::pmt_t d_port = pmt::intern("csi");
    const int d_nodes;
    const bool d_announces;
    const kernel::ideal::channel d_air;
    const kernel::rayleigh_fading d_draws; ///< the same blocks, one round long
    std::atomic<float> d_sigma;
    uint64_t d_announced = 0; ///< blocks
    bool d_refused = false, d_interrupted = false;
    std::vector<gr_complex> d_h;
};

channel::sptr channel::make(int nodes,
                            int slots,
                            double noise_var,
                            bool rayleigh,
                            int coherence,
                            uint64_t seed,
                            bool unknown)
{
    if (nodes < 1)
        throw std::invalid_argument("a channel needs at least one node");
    return gnuradio::make_block_sptr<channel_impl>(
        nodes, slots, noise_var, rayleigh, coherence, seed, unknown);
}

} // namespace gr::semac
