// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/decode/decoder.h"
#include "kernel/search/nearest.h"
#include "kernel/support/parallel.h"

#include <numeric>
#include <stdexcept>

namespace semac::kernel {
namespace {

class by_nearest : public decoder
{
public:
    explicit by_nearest(const decodable& table)
        : decoder(table), d_values(table.values),
          d_search(table.coordinates(), d_values.size(), 2 * slots)
    {
    }

    void prepare() override { d_search.prepare(); }

private:
    void decode_piece(const float* y, size_t n, beliefs out) const override
    {
        int64_t found[largest_piece];
        d_search.query(y, n, found);
        for (size_t i = 0; i < n; i++)
            out.means[i] = found[i] < 0 ? std::nan("") : d_values[found[i]];
    }

    const std::vector<double> d_values;
    nearest_search d_search;
};

/// It decides each slot alone. Decisions that no point has give 0, as in the paper.
class by_slot : public decoder
{
public:
    explicit by_slot(const decodable& table)
        : decoder(table), d_values(table.values), d_order(d_values.size())
    {
        const size_t size = d_values.size();
        for (int slot = 0; slot < slots; slot++)
            d_searches.emplace_back(
                column(table.coordinates(), size, slot).data(), size, 2);
        d_rows = decide(table.coordinates(), size);
        std::iota(d_order.begin(), d_order.end(), 0);
        std::stable_sort(d_order.begin(), d_order.end(), [&](size_t a, size_t b) {
            return before(a, &d_rows[b * slots]);
        });
    }

    void prepare() override
    {
        for (nearest_search& search : d_searches)
            search.prepare();
    }

private:
    std::vector<float> column(const float* rows, size_t n, int slot) const
    {
        std::vector<float> own(2 * n);
        for (size_t i = 0; i < n; i++)
            std::copy_n(rows + 2 * (i * slots + slot), 2, &own[2 * i]);
        return own;
    }

    /// (n, slots): in each slot, the first point that is nearest in that slot alone.
    std::vector<int32_t> decide(const float* y, size_t n) const
    {
        std::vector<int32_t> rows(n * slots);
        std::vector<int64_t> found(n);
        for (int slot = 0; slot < slots; slot++) {
            d_searches[slot].query(column(y, n, slot).data(), n, found.data());
            for (size_t i = 0; i < n; i++)
                rows[i * slots + slot] = int32_t(found[i]);
        }
        return rows;
    }

    bool before(size_t row, const int32_t* decided) const
    {
        const int32_t* known = &d_rows[row * slots];
        return std::lexicographical_compare(
            known, known + slots, decided, decided + slots);
    }

    void decode_piece(const float* y, size_t n, beliefs out) const override
    {
        const std::vector<int32_t> decisions = decide(y, n);
        for (size_t i = 0; i < n; i++) {
            const int32_t* decided = &decisions[i * slots];
            const auto row =
                std::partition_point(d_order.begin(), d_order.end(), [&](size_t r) {
                    return before(r, decided);
                });
            const bool listed =
                row != d_order.end() &&
                std::equal(decided, decided + slots, &d_rows[size_t(*row) * slots]);
            const bool finite = *std::min_element(decided, decided + slots) >= 0;
            out.means[i] = !finite ? std::nan("") : listed ? d_values[*row] : 0;
        }
    }

    const std::vector<double> d_values;
    std::vector<nearest_search> d_searches;
    std::vector<int32_t> d_rows;  ///< decide() of the points themselves
    std::vector<int32_t> d_order; ///< sorts those
};

/// By a network, or a count_decoder.
template <class Model>
class by_model : public decoder
{
public:
    template <class... More>
    explicit by_model(const decodable& table, More... more)
        : decoder(table), d_model(slots, table.arrays, more...)
    {
    }

private:
    void begin(const cfloat*, size_t, double noise_var, int) override
    {
        d_noise_var = float(std::min(noise_var, 1e30));
    }

    void decode_piece(const float* y, size_t n, beliefs out) const override
    {
        d_model.describe(y, nullptr, d_noise_var, n, out);
    }

    const Model d_model;
    float d_noise_var = 0;
};

} // namespace

const decodable& decodable::checked() const
{
    const size_t size = values.size();
    if (slots < 1 || 2 * slots > max_dim || points.size() != size * slots ||
        weights.size() != size || (!variances.empty() && variances.size() != size) ||
        (!covariances.empty() && covariances.size() != size * triangle(2 * slots)))
        throw std::invalid_argument(
            "a decoder needs 1 to 64 slots, and one value and one weight for each point");
    return *this;
}

std::unique_ptr<decoder> decoder::make(const std::string& rule, const decodable& table)
{
    if (!table.checked().arrays.empty()) {
        if (rule != "mmse")
            throw std::invalid_argument("without points, the only rule is mmse");
        if (table.of_counts)
            return std::make_unique<by_model<count_decoder>>(table, table.of_counts);
        return std::make_unique<by_model<learned::network>>(table);
    }
    if (rule == "nearest")
        return std::make_unique<by_nearest>(table);
    if (rule == "per-slot")
        return std::make_unique<by_slot>(table);
    return posterior_decoder(rule, table);
}

double decoder::checked_noise_var(double noise_var)
{
    if (!std::isfinite(noise_var) || noise_var < 0)
        throw std::invalid_argument("the noise variance must be finite and not negative");
    return noise_var;
}

void decoder::decode(
    const cfloat* y, size_t n, double noise_var, beliefs out, int threads)
{
    // About when the time saved would have paid for it.
    if ((d_rounds += n) > std::min(1000 * d_size, 1'000'000 + 10 * d_size))
        prepare();
    begin(y, n, checked_noise_var(noise_var), threads);
    in_pieces(n, d_piece, threads, [&](size_t first, size_t count) {
        decode_piece(reals(y + first * slots), count, out.from(first));
    });
}

} // namespace semac::kernel
