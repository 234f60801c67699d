// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/semac/api.h>

namespace gr::semac {

/*!
 * \brief Timed bursts to an unbroken stream, for a radio that has no timestamps.
 *
 * The count of its output is the clock. Each burst goes at the count that its tx_time tag
 * gives, with zeros before it, and is as long as its packet_len tag says. It never waits
 * for input, so the sink sets the pace. All channels go by the tags of input 0.
 */
class SEMAC_API burst_stream : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<burst_stream>;

    //! \param rate samples a second, by which the tags count
    static sptr make(int channels, double rate);

    //! The count so far. The radio is behind it by what its buffers hold.
    virtual int64_t now() const = 0;

    //! The counts at which bursts came too late and were dropped, since the last call.
    virtual std::vector<int64_t> take_faults() = 0;
};

} // namespace gr::semac
