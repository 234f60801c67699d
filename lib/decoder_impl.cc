// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/decoder.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/semac/decoder.h>
#include <atomic>

namespace gr::semac {

namespace kernel = ::semac::kernel;

class decoder_impl : public decoder
{
public:
    decoder_impl(const constellation& c, const std::string& rule, double noise_var)
        : sync_decimator("semac_decoder",
                         io_signature::make(1, 1, sizeof(gr_complex)),
                         io_signature::make(1, 1, sizeof(float)),
                         std::max(c.slots, 1)),
          d_decoder(rule, c.slots, c.points, c.values, c.weights, c.covariances)
    {
        decoder_impl::set_noise_var(noise_var);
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
        d_estimates.resize(n);
        d_decoder.decode(
            static_cast<const gr_complex*>(input[0]), n, d_noise_var, d_estimates.data());
        std::copy_n(d_estimates.begin(), n, static_cast<float*>(output[0]));

        get_tags_in_window(d_tags, 0, 0, uint64_t(n) * decimation());
        for (tag_t& tag : d_tags) {
            tag.offset /= decimation();
            add_item_tag(0, tag);
        }
        return n;
    }

private:
    kernel::decoder d_decoder;
    std::atomic<double> d_noise_var;
    std::vector<double> d_estimates;
    std::vector<tag_t> d_tags;
};

decoder::sptr
decoder::make(const constellation& points, const std::string& rule, double noise_var)
{
    return gnuradio::make_block_sptr<decoder_impl>(points, rule, noise_var);
}

} // namespace gr::semac
