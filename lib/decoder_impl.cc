// SPDX-License-Identifier: GPL-3.0-or-later
#include "flags.h"
#include "kernel/decode/decoder.h"
#include "kernel/decode/network.h"
#include "wiring.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/semac/decoder.h>
#include <algorithm>
#include <atomic>
#include <utility>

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

/// Q, if the parts are those of a histogram table; or else 0.
size_t counted_values(const std::vector<constellation>& parts)
{
    return parts.size() == 1 && parts[0].of_counts
               ? parts[0].network.at("codebook").size() / (2 * parts[0].slots)
               : 0;
}

io_signature::sptr outputs_for(size_t levels)
{
    std::vector<int> sizes(3, sizeof(float));
    if (levels)
        sizes.push_back(int(levels * sizeof(float)));
    return io_signature::makev(1, int(sizes.size()), sizes);
}

} // namespace

class decoder_impl : public decoder
{
public:
    decoder_impl(int slots,
                 const std::vector<constellation>& parts,
                 const std::string& rule,
                 double noise_var,
                 bool exponential,
                 const std::vector<constellation>& expected,
                 int nodes,
                 int quorum)
        : sync_decimator("semac_decoder",
                         io_signature::make(1, 1, sizeof(gr_complex)),
                         outputs_for(counted_values(parts)),
                         slots),
          d_rule(rule), d_exponential(exponential), d_nodes(nodes), d_quorum(quorum),
          d_levels(counted_values(parts))
    {
        use(parts, expected);
        for (part& own : d_parts) // or the stream would stall for it later
            own.decoder->prepare();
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

    void expect(const std::vector<std::string>& marks) override { d_marks = marks; }

    bool start() override
    {
        // GNU Radio lets no start() throw, so it logs, and ends the stream.
        const std::string fault = table_fault(*this, d_marks, d_quorum);
        if ((d_refused = !fault.empty()))
            d_logger->error("refusing to run: {}", fault);
        return true;
    }

    int
    work(int n, gr_vector_const_void_star& input, gr_vector_void_star& output) override
    {
        if (d_refused)
            return WORK_DONE;
        const auto* y = static_cast<const gr_complex*>(input[0]);
        auto* out = static_cast<float*>(output[0]);
        auto* sigma = output.size() > 1 ? static_cast<float*>(output[1]) : nullptr;
        auto* counts = output.size() > 3 ? static_cast<float*>(output[3]) : nullptr;
        if (counts)
            std::fill_n(counts, n * d_levels, NAN);
        size_t done = 0;
        auto decode_until = [&](size_t end) {
            decode(y + done * decimation(),
                   end - done,
                   out + done,
                   sigma ? sigma + done : nullptr,
                   counts ? counts + done * d_levels : nullptr);
            for (; d_parts.empty() && done < end; done++)
                add_item_tag(0, flag(nitems_written(0) + done, "no-plan", -1));
            for (size_t i = done; d_undecided && i < end; i++) {
                const bool undecided = d_variances[i - done] > d_undecided;
                const auto* round = kernel::reals(y + i * decimation());
                if (undecided ||
                    (std::isnan(out[i]) && kernel::all_finite(round, 2 * decimation()))) {
                    add_item_tag(0,
                                 flag(nitems_written(0) + i,
                                      undecided ? "undecided" : "implausible",
                                      -1));
                    out[i] = NAN;
                    if (sigma)
                        sigma[i] = NAN;
                }
            }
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
        if (d_quorum || output.size() > 2)
            count_senders(n, output);
        return n;
    }

private:
    /// By the flags in d_tags, whose offsets are those of their rounds.
    void count_senders(int n, gr_vector_void_star& output)
    {
        std::vector<std::pair<uint64_t, long>> silent; // a round, and a node
        for (const tag_t& tag : d_tags)
            if (const auto node = silent_node(tag))
                silent.emplace_back(tag.offset - nitems_written(0), *node);
        std::sort(silent.begin(), silent.end());
        silent.erase(std::unique(silent.begin(), silent.end()), silent.end());
        std::vector<int> senders(n, d_nodes);
        for (const auto& own : silent)
            senders[own.first]--;
        if (output.size() > 2)
            std::copy(senders.begin(), senders.end(), static_cast<float*>(output[2]));
        for (int i = 0; d_quorum && i < n; i++)
            if (senders[i] < d_quorum) {
                add_item_tag(0, flag(nitems_written(0) + i, "no-quorum", -1));
                for (size_t port = 0; port < std::min<size_t>(output.size(), 2); port++)
                    static_cast<float*>(output[port])[i] = NAN;
                if (output.size() > 3)
                    std::fill_n(
                        static_cast<float*>(output[3]) + i * d_levels, d_levels, NAN);
            }
    }

    struct part {
        int first_slot;
        std::unique_ptr<kernel::decoder> decoder;
    };

    std::vector<part> built(const std::vector<constellation>& parts,
                            const std::string& rule)
    {
        std::vector<part> all;
        for (const constellation& c : parts) {
            if (c.first_slot < 0 || c.slots < 1 ||
                c.slots > int(decimation()) - c.first_slot)
                throw std::invalid_argument("a part lies outside the round's slots");
            const kernel::decodable table{
                { c.slots, c.points, c.values, c.weights, c.covariances, c.variances },
                c.network,
                c.of_counts
            };
            all.push_back({ c.first_slot, kernel::decoder::make(rule, table) });
        }
        return all;
    }

    void use(const std::vector<constellation>& parts,
             const std::vector<constellation>& expected)
    {
        d_parts = built(parts, d_rule);
        d_undecided = 0;
        if (counted_values(parts)) {
            d_undecided = INFINITY;
        } else if (!parts.empty() && !parts[0].network.empty()) {
            const std::vector<double>& range = parts[0].network.at("f_range");
            d_undecided = kernel::learned::network::undecided_variance *
                          std::pow(range[1] - range[0], 2);
        }
        d_posteriors.clear();
        d_own_posterior = expected.empty();
        d_expected = d_own_posterior && d_rule != "mmse" ? parts : expected;
    }

    void follow(const pmt::pmt_t& points)
    {
        try {
            use(parts_from_pmt(points), {});
        } catch (const std::exception& error) {
            d_parts.clear();
            d_logger->error("flagging rounds until the next semac_points: {}",
                            error.what());
        }
    }

    void decode(const gr_complex* y, size_t n, float* out, float* sigma, float* counts)
    {
        const bool one_pass =
            d_undecided || (sigma && d_own_posterior && d_rule == "mmse");
        add_parts(d_parts, y, n, d_totals, one_pass ? &d_variances : nullptr, counts);
        for (size_t i = 0; i < n; i++)
            out[i] = float(d_exponential ? std::exp(d_totals[i]) : d_totals[i]);
        if (!sigma)
            return;
        if (!d_expected.empty())
            d_posteriors = built(std::exchange(d_expected, {}), "mmse");
        if (!one_pass)
            add_parts(d_posteriors, y, n, d_means, &d_variances);
        const std::vector<double>& means = one_pass ? d_totals : d_means;
        for (size_t i = 0; i < n; i++) {
            // The parts' own posterior is of the logarithm, whose error is relative.
            const bool relative = d_exponential && d_own_posterior;
            const double estimate = d_exponential && !relative ? out[i] : d_totals[i];
            const double miss = estimate - means[i];
            sigma[i] =
                float(std::sqrt(d_variances[i] + miss * miss) * (relative ? out[i] : 1));
        }
    }

    /// The sums of the parts' estimates, and if asked for, of their variances.
    void add_parts(std::vector<part>& parts,
                   const gr_complex* y,
                   size_t n,
                   std::vector<double>& totals,
                   std::vector<double>* variances,
                   float* counts = nullptr)
    {
        const size_t slots = decimation();
        totals.resize(n);
        if (variances)
            variances->assign(n, 0);
        if (parts.size() == 1 && size_t(parts[0].decoder->slots) == slots)
            return parts[0].decoder->decode(y,
                                            n,
                                            d_noise_var,
                                            { totals.data(),
                                              variances ? variances->data() : nullptr,
                                              nullptr,
                                              counts,
                                              d_levels });

        for (size_t i = 0; i < n; i++) { // a flag in a slot that no part reads counts too
            const auto* round = kernel::reals(y + i * slots);
            const bool usable = !parts.empty() && kernel::all_finite(round, 2 * slots);
            totals[i] = usable ? 0 : std::nan("");
        }
        std::vector<double> estimates(n), spreads(n);
        for (auto& [first_slot, decoder] : parts) {
            std::vector<gr_complex> own(n * decoder->slots);
            for (size_t i = 0; i < n; i++)
                std::copy_n(
                    y + i * slots + first_slot, decoder->slots, &own[i * decoder->slots]);
            const kernel::beliefs out{ estimates.data(),
                                       variances ? spreads.data() : nullptr };
            decoder->decode(own.data(), n, d_noise_var, out);
            for (size_t i = 0; i < n; i++) {
                totals[i] += estimates[i];
                if (variances)
                    (*variances)[i] += spreads[i];
            }
        }
    }

    const pmt::pmt_t d_points_key = pmt::intern("semac_points");
    const std::string d_rule;
    const bool d_exponential;
    const int d_nodes, d_quorum;
    const size_t d_levels; ///< of the output of counts
    std::vector<std::string> d_marks;
    bool d_refused = false;
    std::vector<part> d_parts;
    std::vector<constellation> d_expected; ///< until sigma is first asked for
    std::vector<part> d_posteriors;        ///< built from those
    bool d_own_posterior = true;           ///< whether sigma is from the parts themselves
    /// The variance past which a round is undecided; 0 for a decoder that lists points.
    double d_undecided = 0;
    std::atomic<double> d_noise_var;
    std::vector<double> d_totals, d_means, d_variances;
    std::vector<tag_t> d_tags;
};

decoder::sptr decoder::make(int slots,
                            const std::vector<constellation>& parts,
                            const std::string& rule,
                            double noise_var,
                            bool exponential,
                            const std::vector<constellation>& expected,
                            int nodes,
                            int quorum)
{
    if (slots < 1)
        throw std::invalid_argument("a round needs at least one slot");
    return gnuradio::make_block_sptr<decoder_impl>(
        slots, parts, rule, noise_var, exponential, expected, nodes, quorum);
}

} // namespace gr::semac
