// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/io_signature.h>
#include <gnuradio/semac/error_meter.h>
#include <cmath>
#include <mutex>

namespace gr::semac {

class error_meter_impl : public error_meter
{
public:
    error_meter_impl(double span, uint64_t window)
        : sync_block("semac_error_meter",
                     io_signature::make(2, 2, sizeof(float)),
                     io_signature::make(0, 1, sizeof(float))),
          d_span(span), d_keep(window ? 1 - 1.0 / window : 1)
    {
        if (!(span > 0 && std::isfinite(span)))
            throw std::invalid_argument("the span of the function must be above zero");
    }

    double nmse_db() const override { return in_db(snapshot()); }
    double rms_error() const override { return std::sqrt(snapshot().mean()); }
    uint64_t rounds() const override { return snapshot().rounds; }
    uint64_t flagged() const override { return snapshot().flagged; }

    void reset() override
    {
        const std::lock_guard lock(d_mutex);
        d_tally = {};
    }

    int
    work(int n, gr_vector_const_void_star& input, gr_vector_void_star& output) override
    {
        const auto* estimates = static_cast<const float*>(input[0]);
        const auto* truths = static_cast<const float*>(input[1]);
        const std::lock_guard lock(d_mutex);
        for (int i = 0; i < n; i++) {
            const double error = double(estimates[i]) - truths[i];
            d_tally.rounds++;
            if (std::isfinite(error)) {
                d_tally.squares = d_keep * d_tally.squares + error * error;
                d_tally.weight = d_keep * d_tally.weight + 1;
            } else {
                d_tally.flagged++;
            }
            if (!output.empty())
                static_cast<float*>(output[0])[i] = float(in_db(d_tally));
        }
        return n;
    }

private:
    struct tally {
        double squares = 0, weight = 0;
        uint64_t rounds = 0, flagged = 0;
        double mean() const { return weight > 0 ? squares / weight : std::nan(""); }
    };

    tally snapshot() const
    {
        const std::lock_guard lock(d_mutex);
        return d_tally;
    }

    double in_db(const tally& t) const
    {
        return 10 * std::log10(t.mean() / (d_span * d_span) + 1e-30);
    }

    const double d_span, d_keep;
    mutable std::mutex d_mutex;
    tally d_tally;
};

error_meter::sptr error_meter::make(double span, uint64_t window)
{
    return gnuradio::make_block_sptr<error_meter_impl>(span, window);
}

} // namespace gr::semac
