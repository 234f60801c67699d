// SPDX-License-Identifier: GPL-3.0-or-later
#include "flags.h"
#include "kernel/ideal/random_phases.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/semac/mapper.h>
#include <algorithm>
#include <atomic>
#include <optional>

namespace gr::semac {

class mapper_impl : public mapper
{
public:
    mapper_impl(const std::vector<double>& alphabet,
                const std::vector<gr_complex>& codebook,
                double low,
                double high,
                int node,
                bool random_phases,
                bool may_be_silent,
                const std::string& mark)
        : sync_interpolator("semac_mapper",
                            io_signature::make(1, 1, sizeof(float)),
                            io_signature::make(1, 1, sizeof(gr_complex)),
                            codebook.size() / alphabet.size()),
          d_codebook(codebook), d_low(low), d_high(high), d_node(node),
          d_may_be_silent(may_be_silent), d_mark(mark)
    {
        for (size_t q = 1; q < alphabet.size(); q++)
            d_edges.push_back(float((alphabet[q - 1] + alphabet[q]) / 2));
        if (random_phases)
            d_phases.emplace(node);
    }

    uint64_t clipped() const override { return d_clipped; }

    int node() const override { return d_node; }

    bool may_be_silent() const override { return d_may_be_silent; }

    const std::string& mark() const override { return d_mark; }

    int
    work(int n, gr_vector_const_void_star& input, gr_vector_void_star& output) override
    {
        const auto* readings = static_cast<const float*>(input[0]);
        auto* out = static_cast<gr_complex*>(output[0]);
        const int slots = interpolation();
        for (int i = 0; i < n; i += slots) {
            const float reading = *readings++;
            if (!std::isfinite(reading)) {
                std::fill_n(out + i, slots, d_may_be_silent ? 0 : no_symbol);
                const char* reason = d_may_be_silent ? "absent" : "no-reading";
                add_item_tag(0, flag(nitems_written(0) + i, reason, d_node));
                continue;
            }
            if (reading < d_low || reading > d_high) {
                d_clipped++;
                add_item_tag(0, flag(nitems_written(0) + i, "clipped", d_node));
            }
            const auto q = std::lower_bound(d_edges.begin(), d_edges.end(), reading) -
                           d_edges.begin();
            std::copy_n(&d_codebook[q * slots], slots, out + i);
        }
        if (d_phases)
            d_phases->turn(out, n);
        return n;
    }

private:
    const std::vector<gr_complex> d_codebook;
    const float d_low, d_high;
    const int d_node;
    const bool d_may_be_silent;
    const std::string d_mark;
    std::vector<float> d_edges;
    std::optional<::semac::kernel::ideal::random_phases> d_phases;
    std::atomic<uint64_t> d_clipped{ 0 };
};

mapper::sptr mapper::make(const std::vector<double>& alphabet,
                          const std::vector<gr_complex>& codebook,
                          double low,
                          double high,
                          int node,
                          bool random_phases,
                          bool may_be_silent,
                          const std::string& mark)
{
    if (alphabet.empty() || codebook.empty() || codebook.size() % alphabet.size() != 0 ||
        !std::is_sorted(alphabet.begin(), alphabet.end()))
        throw std::invalid_argument(
            "a mapper needs an ascending alphabet and L symbols for each value");
    return gnuradio::make_block_sptr<mapper_impl>(
        alphabet, codebook, low, high, node, random_phases, may_be_silent, mark);
}

} // namespace gr::semac
