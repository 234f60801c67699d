// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/semac/api.h>
#include <gnuradio/sync_decimator.h>

namespace gr::semac {

//! What the computation point can receive, and what each point means.
struct constellation {
    int slots = 1;
    std::vector<gr_complex> points; //!< (M, slots)
    std::vector<double> values;     //!< (M)
    std::vector<double> weights;    //!< (M): the prior
    std::vector<float>
        covariances; //!< (M, slots (2 slots + 1)) lower triangles, or empty
};

/*!
 * \brief Decodes each round of L symbols to the value of the function.
 *
 * A round with a symbol that is not finite gives NaN. Tags move to their round.
 */
class SEMAC_API decoder : virtual public gr::sync_decimator
{
public:
    using sptr = std::shared_ptr<decoder>;

    /*!
     * \param rule "mmse", "nearest", "map" or "per-slot"
     * \param noise_var the complex noise variance of a symbol, for mmse and map
     */
    static sptr
    make(const constellation& points, const std::string& rule, double noise_var);

    virtual void set_noise_var(double noise_var) = 0;
    virtual double noise_var() const = 0;
};

} // namespace gr::semac
