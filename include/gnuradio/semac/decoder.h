// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/semac/api.h>
#include <gnuradio/sync_decimator.h>

namespace gr::semac {

//! What the computation point can receive in some slots, and what each point means.
struct constellation {
    int first_slot = 0;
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
 * The tag `semac_points` replaces the parts from its round on: see docs/blocks.md.
 */
class SEMAC_API decoder : virtual public gr::sync_decimator
{
public:
    using sptr = std::shared_ptr<decoder>;

    /*!
     * \param slots L
     * \param parts each is decoded alone, and the results add. With none, rounds are
     * flagged \param rule "mmse", "nearest", "map" or "per-slot" \param noise_var the
     * complex noise variance of a symbol, for mmse and map \param exponential the parts
     * add up to the logarithm of the function
     */
    static sptr make(int slots,
                     const std::vector<constellation>& parts,
                     const std::string& rule,
                     double noise_var,
                     bool exponential = false);

    virtual void set_noise_var(double noise_var) = 0;
    virtual double noise_var() const = 0;
};

} // namespace gr::semac
