// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/semac/api.h>
#include <memory>
#include <vector>

namespace gr::semac {

/*!
 * \brief Whole bursts between subcarriers and samples, on GNU Radio's FFT.
 *
 * The transforms are unitary. One object serves one thread.
 */
class SEMAC_API ofdm_modem
{
public:
    //! \param carriers the subcarriers in use, from -size / 2 to size / 2 - 1
    ofdm_modem(int size, int prefix, const std::vector<int>& carriers);
    ~ofdm_modem();

    /*!
     * (symbols, carriers) to (symbols, prefix + size) samples, clipped to +-1. Sample n
     * is turned by n * turn radians.
     */
    void modulate(const gr_complex* grid, size_t symbols, double turn, gr_complex* out);

    //! The reverse. The window starts in mid-prefix, so it bears early and late echoes.
    void demodulate(const gr_complex* samples, size_t symbols, gr_complex* grid);

    size_t carriers() const { return d_bins.size(); }
    size_t symbol_length() const { return d_size + d_prefix; }

private:
    struct transforms;

    const size_t d_size, d_prefix;
    std::vector<size_t> d_bins;
    std::unique_ptr<transforms> d_fft;
};

} // namespace gr::semac
