// SPDX-License-Identifier: GPL-3.0-or-later
// The rules mmse and map, and the choice of the path to a posterior mean.
#include "kernel/decode/decoder.h"
#include "kernel/decode/plane_map.h"
#include "kernel/decode/quick_mean.h"
#include "kernel/search/nearest.h"

#include <stdexcept>

namespace semac::kernel {
namespace {

constexpr size_t piece = 256;
constexpr size_t fewest_for_a_grid = 256; // points

/// The sum over all points that count. The other paths replace only weigh().
class exact_mmse : public decoder
{
public:
    exact_mmse(const decodable& table, mixture::method how)
        : decoder(table, piece), d_model(table), d_values(table.values),
          d_variances(table.variances),
          d_search(table.coordinates(), d_values.size(), 2 * slots)
    {
        d_model.how = how;
    }

protected:
    void begin(const cfloat*, size_t, double noise_var, int) override
    {
        if ((d_noisy = noise_var > 0 || d_model.shaped()))
            d_model.set_noise_var(noise_var);
    }

    /// It leaves NaN where costs overflow.
    virtual void weigh(const float* y, size_t n, beliefs out) const
    {
        d_model.describe(y, n, out);
    }

    mixture d_model;
    bool d_noisy = false;

private:
    void decode_piece(const float* y, size_t n, beliefs out) const final
    {
        if (!d_noisy)
            return at_nearest(y, n, out);
        weigh(y, n, out);
        for (size_t i = 0; i < n; i++)
            if (std::isnan(out.means[i]))
                at_nearest(y + i * 2 * slots, 1, out.from(i));
    }

    /// Without noise, and far from all points, the nearest has all the mass.
    void at_nearest(const float* y, size_t n, beliefs out) const
    {
        int64_t found[piece];
        d_search.query(y, n, found);
        for (size_t i = 0; i < n; i++)
            if (const int64_t at = found[i]; at < 0)
                out.set(i, { std::nan(""), std::nan("") });
            else
                out.set(i, { d_values[at], d_variances.empty() ? 0 : d_variances[at] });
    }

    const std::vector<double> d_values, d_variances;
    const nearest_search d_search;
};

class quick_mmse : public exact_mmse
{
public:
    using exact_mmse::exact_mmse;

protected:
    void begin(const cfloat* y, size_t n, double noise_var, int threads) override
    {
        exact_mmse::begin(y, n, noise_var, threads);
        d_serves = d_noisy && d_quick.prepare();
    }

    void weigh(const float* y, size_t n, beliefs out) const override
    {
        if (!d_serves)
            return d_model.describe(y, n, out);
        d_quick.estimate(y, n, out.means);
        for (size_t i = 0; i < n; i++)
            if (std::isnan(out.means[i]))
                d_model.describe(y + i * 2 * slots, 1, { out.means + i });
        if (out.variances) // they lie in the tails, which a mean can do without
            d_model.describe(y, n, { nullptr, out.variances });
    }

private:
    quick_mean d_quick{ d_model };
    bool d_serves = false;
};

/// In one slot, a large call is served from a grid. Other calls take the Path.
template <class Path>
class grid_mmse : public Path
{
public:
    grid_mmse(const decodable& table, mixture::method how)
        : Path(table, how), d_grid(table.points)
    {
    }

private:
    void begin(const cfloat* y, size_t n, double noise_var, int threads) override
    {
        Path::begin(y, n, noise_var, threads);
        d_serves = this->d_noisy && d_grid.fill(this->d_model, noise_var, y, n, threads);
    }

    void weigh(const float* y, size_t n, beliefs out) const override
    {
        if (!d_serves)
            return Path::weigh(y, n, out);
        for (size_t i = 0; i < n; i++, y += 2)
            if (belief found; d_grid.look_up({ y[0], y[1] }, found))
                out.set(i, found);
            else
                this->d_model.describe(y, 1, out.from(i));
    }

    plane_map d_grid;
    bool d_serves = false;
};

template <class Path>
std::unique_ptr<decoder> built(const decodable& table, mixture::method how, bool grid)
{
    if (grid)
        return std::make_unique<grid_mmse<Path>>(table, how);
    return std::make_unique<Path>(table, how);
}

} // namespace

std::unique_ptr<decoder> posterior_decoder(std::string rule, const decodable& table)
{
    if (rule == "map")
        return built<exact_mmse>(table, mixture::top, false);
    if (rule != "mmse" && rule.rfind("mmse/", 0) != 0)
        throw std::invalid_argument("unknown rule " + rule +
                                    "; choose mmse, nearest, map or per-slot");
    auto may = [&](const char* path) { return rule == "mmse" || rule.substr(5) == path; };
    const auto how = may("scan") ? mixture::scan_or_walk : mixture::walk;
    const bool grid = may("grid") && table.slots == 1 && table.covariances.empty() &&
                      table.values.size() >= fewest_for_a_grid;
    if (may("quick") && quick_mean::suits(table))
        return built<quick_mmse>(table, how, grid);
    return built<exact_mmse>(table, how, grid);
}

} // namespace semac::kernel
