// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/semac/api.h>
#include <gnuradio/sync_block.h>

namespace gr::semac {

/*!
 * \brief Measures estimates (input 0) against the truth (input 1).
 *
 * Flagged rounds are counted and left out. The optional output is nmse_db() so far.
 */
class SEMAC_API error_meter : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<error_meter>;

    /*!
     * \param span f_max - f_min
     * \param window the rounds that the average remembers, roughly; 0 for all
     */
    static sptr make(double span, uint64_t window = 0);

    //! NaN before the first good round, and never below -300.
    virtual double nmse_db() const = 0;
    virtual double rms_error() const = 0;
    virtual uint64_t rounds() const = 0;
    virtual uint64_t flagged() const = 0;
    virtual void reset() = 0;
};

} // namespace gr::semac
