// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/semac/csi_message.h>
#include "flags.h"
#include "kernel/ideal/precoding.h"
#include "wiring.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/semac/precoder.h>
#include <atomic>
#include <chrono>
#include <deque>

namespace gr::semac {

namespace kernel = ::semac::kernel;

class precoder_impl : public precoder
{
public:
    precoder_impl(int node, bool csi_stream, double gain_cap_db, double timeout)
        : block("semac_precoder",
                io_signature::make(1 + csi_stream, 1 + csi_stream, sizeof(gr_complex)),
                io_signature::make(1, 1, sizeof(gr_complex))),
          d_node(node), d_timeout(timeout)
    {
        if (node < 0)
            throw std::invalid_argument("the node index must not be negative");
        precoder_impl::set_gain_cap_db(gain_cap_db);
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t& message) { receive(message); });
    }

    void set_gain_cap_db(double gain_cap_db) override
    {
        d_cap = kernel::ideal::power_cap(gain_cap_db);
    }

    uint64_t capped() const override { return d_capped; }

    int node() const override { return d_node; }

    bool start() override
    {
        d_started = std::chrono::steady_clock::now();
        const auto sender = feeding<mapper>(detail(), 0);
        d_slots = sender ? sender->interpolation() : 0;
        d_may_be_silent = sender && sender->may_be_silent();
        d_together = d_may_be_silent ? int(d_slots) : 1;
        set_output_multiple(d_together);
        return true;
    }

    bool stop() override
    {
        // Symbols are counted afresh on the next run, so only CSI without an end holds.
        while (pmt::pmt_t message = delete_head_nowait(d_port))
            receive(message);
        while (!d_queue.empty() && d_queue.front().hold != 0)
            d_queue.pop_front();
        d_heard = !d_queue.empty();
        return true;
    }

    int general_work(int n,
                     gr_vector_int&,
                     gr_vector_const_void_star& input,
                     gr_vector_void_star& output) override
    {
        const auto* symbols = static_cast<const gr_complex*>(input[0]);
        auto* out = static_cast<gr_complex*>(output[0]);
        if (input.size() == 2)
            apply(symbols, static_cast<const gr_complex*>(input[1]), false, n, out);
        else
            n = follow_messages(symbols, n, out);
        consume_each(n);
        return n;
    }

private:
    void receive(const pmt::pmt_t& message)
    {
        csi_message csi;
        try {
            csi = csi_message::parse(message);
            if (csi.nodes != 0 && uint64_t(d_node) >= csi.nodes)
                throw std::invalid_argument("it has no node " + std::to_string(d_node));
            if (d_slots != 0 && csi.slots != 1 && csi.slots != d_slots)
                throw std::invalid_argument(
                    "it has " + std::to_string(csi.slots) +
                    " values for a round; give one, or one for each of the table's " +
                    std::to_string(d_slots) + " slots");
        } catch (const std::exception& error) {
            d_logger->error("flagging symbols until the next CSI message: {}",
                            error.what());
            csi = csi_message();
            csi.values = pmt::make_c32vector(1, no_symbol);
            while (!d_queue.empty() && d_queue.back().hold == 0)
                d_queue.pop_back();
            csi.offset = d_queue.empty() ? 0 : d_queue.back().end();
        }
        while (!d_queue.empty() && d_queue.back().offset >= csi.offset)
            d_queue.pop_back();
        d_queue.push_back(csi);
        d_heard = true;
    }

    int follow_messages(const gr_complex* symbols, int n, gr_complex* out)
    {
        const uint64_t now = nitems_written(0);
        while (!d_queue.empty() && (d_queue[0].end() <= now ||
                                    (d_queue.size() > 1 && d_queue[1].offset <= now)))
            d_queue.pop_front();
        auto stop_at = [&](uint64_t symbol) {
            n = int(std::min<uint64_t>(n, symbol - now));
        };

        if (d_queue.empty() || d_queue[0].offset > now) {
            if (!d_queue.empty())
                stop_at(d_queue[0].offset);
            else if (d_heard || std::chrono::steady_clock::now() - d_started < d_timeout)
                return await_message();
            return without_csi(symbols, n, out);
        }
        stop_at(d_queue[0].end());
        if (d_queue.size() > 1)
            stop_at(d_queue[1].offset);
        if (n < d_together) // the CSI changes within this round
            return without_csi(symbols, n, out);
        n -= n % d_together;
        d_queue[0].fill(d_node, now, n, out);
        apply(symbols, out, d_queue[0].gains, n, out);
        return n;
    }

    /// For n symbols, and the rest of a round that they begin.
    int without_csi(const gr_complex* symbols, int n, gr_complex* out)
    {
        n += (d_together - n % d_together) % d_together;
        std::fill_n(out, n, no_symbol);
        apply(symbols, out, false, n, out);
        return n;
    }

    /// The scheduler calls a block that made nothing again at once, which would spin.
    int await_message()
    {
        auto& scheduler = detail()->d_tpb;
        gr::thread::scoped_lock lock(scheduler.mutex);
        if (!scheduler.input_changed)
            scheduler.input_cond.timed_wait(lock, boost::posix_time::milliseconds(250));
        return 0;
    }

    void apply(const gr_complex* symbols,
               const gr_complex* csi,
               bool gains,
               int n,
               gr_complex* out)
    {
        const float cap = d_cap;
        for (int i = 0; i < n; i++) {
            if (const auto sent =
                    kernel::ideal::precoded(symbols[i], csi[i], gains, cap)) {
                out[i] = *sent;
                continue;
            }
            const bool known = std::isfinite(std::norm(csi[i]));
            d_capped += known;
            out[i] = no_symbol;
            if (!d_may_be_silent)
                add_item_tag(
                    0, flag(nitems_written(0) + i, known ? "capped" : "no-csi", d_node));
        }
        if (d_may_be_silent)
            silence_spoilt_rounds(n, out);
    }

    /// A part of a codeword would mean nothing.
    void silence_spoilt_rounds(int n, gr_complex* out)
    {
        const auto is_lost = [](gr_complex symbol) { return std::isnan(symbol.real()); };
        for (int i = 0; i < n; i += d_together)
            if (std::any_of(out + i, out + i + d_together, is_lost)) {
                std::fill_n(out + i, d_together, 0);
                add_item_tag(0, flag(nitems_written(0) + i, "absent", d_node));
            }
    }

    const pmt::pmt_t d_port = pmt::intern("csi");
    const int d_node;
    const std::chrono::duration<double> d_timeout;
    std::chrono::steady_clock::time_point d_started;
    std::atomic<float> d_cap;
    std::atomic<uint64_t> d_capped{ 0 };
    std::deque<csi_message> d_queue;
    uint64_t d_slots = 0;         // of the mapper before it, if there is one
    bool d_may_be_silent = false; // likewise
    int d_together = 1;           // symbols that are sent, or left out, as one
    bool d_heard = false;
};

precoder::sptr
precoder::make(int node, bool csi_stream, double gain_cap_db, double timeout)
{
    return gnuradio::make_block_sptr<precoder_impl>(
        node, csi_stream, gain_cap_db, timeout);
}

} // namespace gr::semac
