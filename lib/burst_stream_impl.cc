// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/semac/burst_stream.h>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <mutex>
#include <utility>

namespace gr::semac {

class burst_stream_impl : public burst_stream
{
public:
    burst_stream_impl(int channels, double rate)
        : block("semac_burst_stream",
                io_signature::make(channels, channels, sizeof(gr_complex)),
                io_signature::make(channels, channels, sizeof(gr_complex))),
          d_rate(rate)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    int64_t now() const override { return d_now; }

    std::vector<int64_t> take_faults() override
    {
        const std::lock_guard lock(d_mutex);
        return std::exchange(d_faults, {});
    }

    bool start() override
    {
        d_left = 0; // a stop has emptied the buffers
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 0);
    }

    int general_work(int room,
                     gr_vector_int& counts,
                     gr_vector_const_void_star& input,
                     gr_vector_void_star& output) override
    {
        const int waiting = *std::min_element(counts.begin(), counts.end());
        if (!waiting && input_has_ended())
            return WORK_DONE;
        if (waiting && !d_left)
            begin_burst();
        const auto offered = int(std::min<int64_t>(waiting, d_left));
        if (offered && d_next < d_now) {
            note_fault();
            take(offered);
            d_next = dropped;
            return 0;
        }
        const bool due = offered && d_next == d_now;
        const auto count = int(std::min<int64_t>(room,
                                                 due       ? offered
                                                 : offered ? d_next - d_now
                                                           : room));
        for (size_t channel = 0; channel < output.size(); channel++) {
            auto* out = static_cast<gr_complex*>(output[channel]);
            if (due)
                std::copy_n(static_cast<const gr_complex*>(input[channel]), count, out);
            else
                std::fill_n(out, count, 0);
        }
        if (due)
            take(count), d_next += count;
        d_now += count;
        return count;
    }

private:
    static constexpr int64_t dropped = -1;

    bool input_has_ended()
    {
        const buffer_reader_sptr reader = detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return reader->done() && !reader->items_available();
    }

    void begin_burst()
    {
        std::vector<tag_t> tags;
        get_tags_in_window(tags, 0, 0, 1);
        d_left = 1, d_next = dropped; // for a sample of no burst
        for (const tag_t& tag : tags)
            if (pmt::eq(tag.key, pmt::mp("packet_len")))
                d_left = pmt::to_long(tag.value);
            else if (pmt::eq(tag.key, pmt::mp("tx_time")))
                d_next = std::llround(
                    d_rate * double(pmt::to_uint64(pmt::tuple_ref(tag.value, 0))) +
                    d_rate * pmt::to_double(pmt::tuple_ref(tag.value, 1)));
    }

    void take(int count)
    {
        consume_each(count);
        d_left -= count;
    }

    void note_fault()
    {
        const std::lock_guard lock(d_mutex);
        if (d_next != dropped)
            d_faults.push_back(d_next);
    }

    const double d_rate;
    std::atomic<int64_t> d_now = 0;
    int64_t d_next = 0, d_left = 0; //!< when the next input is due, and the burst's rest
    std::mutex d_mutex;
    std::vector<int64_t> d_faults;
};

burst_stream::sptr burst_stream::make(int channels, double rate)
{
    return gnuradio::make_block_sptr<burst_stream_impl>(channels, rate);
}

} // namespace gr::semac
