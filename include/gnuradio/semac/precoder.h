// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/semac/api.h>

namespace gr::semac {

/*!
 * \brief Inverts the channel: multiplies each symbol by conj(h) / |h|^2.
 *
 * A symbol that needs more gain than the cap, or has no CSI, comes out as NaN and is
 * tagged. Behind a mapper that may be silent, its whole round is zeros, and `absent`.
 * docs/block-messages.md describes the messages of the `csi` port.
 */
class SEMAC_API precoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<precoder>;

    /*!
     * \param node this node's index in CSI messages
     * \param csi_stream take one h for each symbol on input 1, in place of messages
     * \param gain_cap_db the highest power gain
     * \param timeout seconds to wait for the first message before flagging symbols
     */
    static sptr
    make(int node, bool csi_stream, double gain_cap_db = 30, double timeout = 10);

    virtual void set_gain_cap_db(double gain_cap_db) = 0;

    //! The symbols that hit the cap so far.
    virtual uint64_t capped() const = 0;

    virtual int node() const = 0;
};

} // namespace gr::semac
