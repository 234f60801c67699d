// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/semac/api.h>
#include <gnuradio/sync_decimator.h>
#include <functional>
#include <map>

namespace gr::semac {

//! What the computation point can receive in some slots, and what each point means.
struct constellation {
    int first_slot = 0;
    int slots = 1;
    std::vector<gr_complex> points; //!< (M, slots)
    std::vector<double> values;     //!< (M)
    std::vector<double> weights;    //!< (M): the prior
    //! (M, slots (2 slots + 1)) lower triangles, or empty
    std::vector<float> covariances;
    //! (M): of the values that were merged into each point, or empty
    std::vector<double> variances = {};
    //! A learned decoder or a histogram's prior in place of the points, or empty: see
    //! docs/table-format.md
    std::map<std::string, std::vector<double>> network = {};
    //! For a histogram table: gives f of n histograms, which are (n, Q)
    std::function<void(const int32_t* counts, size_t n, double* values)> of_counts = {};
};

/*!
 * \brief Decodes each round of L symbols to the value of the function.
 *
 * A round with a symbol that is not finite gives NaN. Tags move to their round.
 * An optional second output gives sigma, each estimate's standard error, and a third the
 * number of senders: all nodes but those that a flag says sent nothing. For a histogram
 * table, a fourth gives vectors of Q floats: how many nodes sent each value.
 * The tag `semac_points` replaces the parts from its round on: see
 * docs/block-messages.md.
 */
class SEMAC_API decoder : virtual public gr::sync_decimator
{
public:
    using sptr = std::shared_ptr<decoder>;

    /*!
     * \param slots L
     * \param parts each is decoded alone, and the results add. None flags every round.
     * \param rule "mmse", "nearest", "map" or "per-slot"
     * \param noise_var the complex noise variance of a symbol
     * \param exponential the parts add up to the logarithm of the function
     * \param expected what sigma's posterior is taken over, if that is not the parts
     * \param nodes K, for the number of senders
     * \param quorum a round with fewer senders is flagged; 0 if none may be silent
     */
    static sptr make(int slots,
                     const std::vector<constellation>& parts,
                     const std::string& rule,
                     double noise_var,
                     bool exponential = false,
                     const std::vector<constellation>& expected = {},
                     int nodes = 0,
                     int quorum = 0);

    //! Refuse to run if a mapper before it has not its node's mark. Call it before the
    //! start.
    virtual void expect(const std::vector<std::string>& marks) = 0;

    virtual void set_noise_var(double noise_var) = 0;
    virtual double noise_var() const = 0;
};

} // namespace gr::semac
