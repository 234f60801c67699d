// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fft/fft.h>
#include <gnuradio/semac/ofdm_modem.h>
#include <volk/volk.h>
#include <algorithm>

namespace gr::semac {

struct ofdm_modem::transforms {
    fft::fft_complex_fwd forward;
    fft::fft_complex_rev reverse;
};

ofdm_modem::ofdm_modem(int size, int prefix, const std::vector<int>& carriers)
    : d_size(size), d_prefix(prefix)
{
    if (size < 2 || prefix < 0 || prefix > size)
        throw std::invalid_argument("the prefix must be from 0 to the size of the FFT");
    for (int carrier : carriers)
        d_bins.push_back((carrier % size + size) % size);
    d_fft.reset(new transforms{ { size }, { size } });
}

ofdm_modem::~ofdm_modem() = default;

void ofdm_modem::modulate(const gr_complex* grid,
                          size_t symbols,
                          double turn,
                          gr_complex* out)
{
    const size_t length = symbol_length();
    std::vector<gr_complex> ramp(length);
    for (size_t n = 0; n < length; n++)
        ramp[n] = gr_complex(std::polar(1 / std::sqrt(double(d_size)), turn * n));
    gr_complex* bins = d_fft->reverse.get_inbuf();
    const gr_complex* body = d_fft->reverse.get_outbuf();
    for (size_t s = 0; s < symbols; s++, out += length) {
        // From the symbol's number, so that rounding cannot build up along the burst.
        const gr_complex phase(std::polar(1.0, turn * double(s * length)));
        std::fill_n(bins, d_size, 0);
        for (size_t bin : d_bins)
            bins[bin] = phase * *grid++;
        d_fft->reverse.execute();
        std::copy_n(body + d_size - d_prefix, d_prefix, out);
        std::copy_n(body, d_size, out + d_prefix);
        volk_32fc_x2_multiply_32fc_u(out, out, ramp.data(), length);
        auto* parts = reinterpret_cast<float*>(out);
        for (size_t i = 0; i < 2 * length; i++)
            parts[i] = std::clamp(parts[i], -1.0f, 1.0f);
    }
}

void ofdm_modem::demodulate(const gr_complex* samples, size_t symbols, gr_complex* grid)
{
    const float scale = 1 / std::sqrt(float(d_size));
    for (size_t s = 0; s < symbols; s++, samples += symbol_length()) {
        const gr_complex* window = samples + d_prefix / 2;
        std::rotate_copy(
            window, samples + d_prefix, window + d_size, d_fft->forward.get_inbuf());
        d_fft->forward.execute();
        const gr_complex* bins = d_fft->forward.get_outbuf();
        for (size_t bin : d_bins)
            *grid++ = scale * bins[bin];
    }
}

} // namespace gr::semac
