// SPDX-License-Identifier: GPL-3.0-or-later
#include "flags.h"
#include "kernel/decoder.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/semac/decoder.h>
#include <atomic>

namespace gr::semac {

namespace kernel = ::semac::kernel;

namespace {

std::vector<constellation> parts_from_pmt(const pmt::pmt_t& list)
{
    std::vector<constellation> parts;
    for (size_t i = 0; i < pmt::length(list); i++) {
        auto field = [part = pmt::vector_ref(list, i)](const char* name) {
            return pmt::dict_ref(part, pmt::intern(name), pmt::PMT_NIL);
        };
        parts.push_back({ int(pmt::to_long(field("first_slot"))),
                          int(pmt::to_long(field("slots"))),
                          pmt::c32vector_elements(field("points")),
                          pmt::f64vector_elements(field("values")),
                          pmt::f64vector_elements(field("weights")),
                          {} });
    }
    return parts;
}

} // namespace

class decoder_impl : public decoder
{
public:
    decoder_impl(int slots,
                 const std::vector<constellation>& parts,
                 const std::string& rule,
                 double noise_var,
                 bool exponential)
        : sync_decimator("semac_decoder",
                         io_signature::make(1, 1, sizeof(gr_complex)),
                         io_signature::make(1, 1, sizeof(float)),
                         slots),
          d_rule(rule), d_exponential(exponential)
    {
        use(parts);
        for (part& own : d_parts) // or the stream would stall for it later
            own.decoder.prepare();
        decoder_impl::set_noise_var(noise_var);
        // For larger buffers, or the scheduler would take as long as a small table does.
        // Unlike an output multiple, this drops no tail.
        set_alignment(std::max(16384 / slots, 1));
        // The scheduler rounds offsets, which moves a late slot's tag to the next round.
        set_tag_propagation_policy(TPP_DONT);
    }

    void set_noise_var(double noise_var) override
    {
        d_noise_var = kernel::decoder::checked_noise_var(noise_var);
    }

    double noise_var() const override { return d_noise_var; }

    int
    work(int n, gr_vector_const_void_star& input, gr_vector_void_star& output) override
    {
        const auto* y = static_cast<const gr_complex*>(input[0]);
        auto* out = static_cast<float*>(output[0]);
        size_t done = 0;
        auto decode_until = [&](size_t end) {
            decode(y + done * decimation(), end - done, out + done);
            for (; d_parts.empty() && done < end; done++)
                add_item_tag(0, flag(nitems_written(0) + done, "no-plan", -1));
            done = end;
        };
        get_tags_in_window(d_tags, 0, 0, uint64_t(n) * decimation());
        for (tag_t& tag : d_tags) {
            tag.offset /= decimation();
            if (pmt::eq(tag.key, d_points_key)) {
                decode_until(tag.offset - nitems_written(0));
                follow(tag.value);
            } else {
                add_item_tag(0, tag);
            }
        }
        decode_until(n);
        return n;
    }

private:
    struct part {
        int first_slot;
        kernel::decoder decoder;
    };

    void use(const std::vector<constellation>& parts)
    {
        d_parts.clear();
        for (const constellation& c : parts) {
            if (c.first_slot < 0 || c.slots < 1 ||
                c.slots > int(decimation()) - c.first_slot)
                throw std::invalid_argument("a part lies outside the round's slots");
            d_parts.push_back(
                { c.first_slot,
                  { d_rule, c.slots, c.points, c.values, c.weights, c.covariances } });
        }
    }

    void follow(const pmt::pmt_t& points)
    {
        try {
            use(parts_from_pmt(points));
        } catch (const std::exception& error) {
            d_parts.clear();
            d_logger->error("flagging rounds until the next semac_points: {}",
                            error.what());
        }
    }

    void decode(const gr_complex* y, size_t n, float* out)
    {
        const size_t slots = decimation();
        if (d_parts.size() == 1 && size_t(d_parts[0].decoder.slots()) == slots) {
            d_totals.resize(n);
            d_parts[0].decoder.decode(y, n, d_noise_var, d_totals.data());
        } else {
            add_parts(y, n);
        }
        if (d_exponential)
            for (double& total : d_totals)
                total = std::exp(total);
        std::copy_n(d_totals.begin(), n, out);
    }

    void add_parts(const gr_complex* y, size_t n)
    {
        const size_t slots = decimation();
        d_totals.resize(n);
        for (size_t i = 0; i < n; i++) { // a flag in a slot that no part reads counts too
            const auto* round = reinterpret_cast<const float*>(y + i * slots);
            const bool usable = !d_parts.empty() && kernel::all_finite(round, 2 * slots);
            d_totals[i] = usable ? 0 : std::nan("");
        }
        std::vector<double> estimates(n);
        for (auto& [first_slot, decoder] : d_parts) {
            std::vector<gr_complex> own(n * decoder.slots());
            for (size_t i = 0; i < n; i++)
                std::copy_n(y + i * slots + first_slot,
                            decoder.slots(),
                            &own[i * decoder.slots()]);
            decoder.decode(own.data(), n, d_noise_var, estimates.data());
            for (size_t i = 0; i < n; i++)
                d_totals[i] += estimates[i];
        }
    }

    const pmt::pmt_t d_points_key = pmt::intern("semac_points");
    const std::string d_rule;
    const bool d_exponential;
    std::vector<part> d_parts;
    std::atomic<double> d_noise_var;
    std::vector<double> d_totals;
    std::vector<tag_t> d_tags;
};

decoder::sptr decoder::make(int slots,
                            const std::vector<constellation>& parts,
                            const std::string& rule,
                            double noise_var,
                            bool exponential)
{
    if (slots < 1)
        throw std::invalid_argument("a round needs at least one slot");
    return gnuradio::make_block_sptr<decoder_impl>(
        slots, parts, rule, noise_var, exponential);
}

} // namespace gr::semac
