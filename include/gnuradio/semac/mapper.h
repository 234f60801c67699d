// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/semac/api.h>
#include <gnuradio/sync_interpolator.h>

namespace gr::semac {

/*!
 * \brief Maps each float reading to the L symbols of the nearest alphabet value.
 *
 * A reading outside [low, high] is clipped, counted and tagged. One that is not finite
 * gives NaN symbols, so that the round cannot decode to a number. If the node may be
 * silent, it gives zeros and the flag `absent`.
 */
class SEMAC_API mapper : virtual public gr::sync_interpolator
{
public:
    using sptr = std::shared_ptr<mapper>;

    /*!
     * \param alphabet the Q values, ascending
     * \param codebook this node's (Q, L) symbols
     * \param low, high the range of readings
     * \param node this node's index, for tags
     * \param random_phases whether to turn each symbol by a random phase
     * \param may_be_silent whether the table has a quorum
     * \param mark stands for its values and symbols, for decoder::expect(); or empty
     */
    static sptr make(const std::vector<double>& alphabet,
                     const std::vector<gr_complex>& codebook,
                     double low,
                     double high,
                     int node,
                     bool random_phases = false,
                     bool may_be_silent = false,
                     const std::string& mark = "");

    //! The readings clipped so far.
    virtual uint64_t clipped() const = 0;

    virtual int node() const = 0;
    virtual bool may_be_silent() const = 0;
    virtual const std::string& mark() const = 0;
};

} // namespace gr::semac
