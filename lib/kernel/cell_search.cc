// SPDX-License-Identifier: GPL-3.0-or-later
// The search of a cell_map, in vector code. Each stage runs over a batch of queries, so
// that their cache misses overlap.
#include "cell_map.h"

#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cell_search.cc"
#include <hwy/foreach_target.h>

#include <hwy/cache_control.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace semac::kernel::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr int width = cell_map::width, batch = 256;
constexpr hn::CappedTag<float, width> df;
constexpr hn::RebindToSigned<decltype(df)> di;
constexpr int lanes = int(hn::MaxLanes(df));
using floats = hn::Vec<decltype(df)>;
using ints = hn::Vec<decltype(di)>;

template <int D>
class cell_search
{
public:
    explicit cell_search(const cell_map& map) : d_map(map) {}

    /// Up to a batch of queries.
    void run(const float* y, int n, int64_t* out)
    {
        const int whole = n / lanes * lanes;
        for (int i = 0; i < whole; i += lanes)
            locate(y + i * D, i);
        if (whole < n) {
            float padded[lanes * D] = {};
            std::copy(y + whole * D, y + n * D, padded);
            locate(padded, whole);
        }
        descend(n);
        int longer = 0;
        for (int i = 0; i < n; i++) {
            d_list[longer] = uint8_t(i);
            longer += (d_step[i] & 63) != 1;
        }
        if (longer <
            n / 3) { // so few that it pays to keep the loop over blocks out of the way
            for (int i = 0; i < n; i++) {
                fetch(d_step[std::min(i + 12, n - 1)], 1);
                out[i] = choose(y + i * D, d_step[i] >> 6, 1);
            }
            for (int k = 0; k < longer; k++) {
                const int i = d_list[k];
                out[i] = choose(y + i * D, d_step[i] >> 6, d_step[i] & 63);
            }
            return;
        }
        for (int i = 0; i < n; i++) {
            fetch(d_step[std::min(i + 6, n - 1)], D > 2 ? 3 : 2);
            out[i] = choose(y + i * D, d_step[i] >> 6, d_step[i] & 63);
        }
    }

private:
    static constexpr int bits = cell_map::bits_for(D);

    /// Pack the queries at i, i + 1, ... into their words, and index the top table.
    HWY_INLINE void locate(const float* y, int i)
    {
        floats x[D];
        if constexpr (D == 2) {
            hn::LoadInterleaved2(df, y, x[0], x[1]);
        } else if constexpr (D == 4) {
            hn::LoadInterleaved4(df, y, x[0], x[1], x[2], x[3]);
        } else {
            for (int j = 0; j < D; j++)
                x[j] = hn::GatherIndex(df, y + j, hn::Iota(di, 0) * hn::Set(di, D));
        }
        for (int j = 0; j < D; j++)
            x[j] -= hn::Set(df, d_map.centre[j]);
        ints entry = hn::Zero(di), halves[2] = { hn::Zero(di), hn::Zero(di) };
        auto inside = hn::FirstN(df, lanes);
        for (int j = 0; j < D; j++) {
            floats along = hn::Set(df, d_map.origin[j]);
            for (int k = 0; k < D; k++)
                along = hn::MulAdd(x[k], hn::Set(df, d_map.axes[j][k]), along);
            // False for NaN, so that it cannot reach an index.
            inside = hn::And(
                inside, hn::And(along >= hn::Zero(df), along < hn::Set(df, 1 << bits)));
            const ints steps = hn::ConvertTo(di, hn::IfThenElseZero(inside, along));
            entry = hn::Or(hn::ShiftLeftSame(entry, d_map.top_bits[j]),
                           hn::ShiftRightSame(steps, bits - d_map.top_bits[j]));
            halves[j * bits / 32] =
                hn::Or(halves[j * bits / 32], hn::ShiftLeftSame(steps, j * bits % 32));
        }
        hn::StoreU(entry, di, d_entry + i);
        hn::StoreU(hn::VecFromMask(di, hn::RebindMask(di, inside)), di, d_inside + i);
        hn::StoreInterleaved2(halves[0], halves[1], di, d_words + 2 * i);
    }

    HWY_INLINE void descend(int n)
    {
        const uint32_t *top = d_map.top.data(), *steps = d_map.steps.data();
        int forks = 0;
        for (int i = 0; i < n; i++) {
            const uint32_t step = d_step[i] = top[d_entry[i]] & uint32_t(d_inside[i]);
            d_list[forks] = uint8_t(i);
            forks += step >> 31;
        }
        while (forks) {
            const int before = std::exchange(forks, 0);
            for (int k = 0; k < before; k++) {
                const uint8_t i = d_list[k];
                const uint32_t at = d_step[i],
                               half = uint32_t(d_words[2 * i + (at >> 5 & 1)]);
                const uint32_t step = d_step[i] =
                    steps[((at ^ cell_map::fork) >> 6) + (half >> (at & 31) & 1)];
                d_list[forks] = i;
                forks += step >> 31;
            }
        }
    }

    HWY_INLINE const float* block(size_t i) const
    {
        return d_blocks + i * (D + 1) * width;
    }

    HWY_INLINE void fetch(uint32_t step, int blocks) const
    {
        for (int i = 0; i < blocks * (D + 1) * width; i += 16)
            hwy::Prefetch(block(step >> 6) + i);
    }

    /// The label of the nearest candidate, or -1 if there is none or it is too close to
    /// call.
    HWY_INLINE int32_t choose(const float* y, uint32_t first, uint32_t blocks) const
    {
        floats least = hn::Set(df, infinity), second = least, label = hn::Zero(df);
        for (uint32_t b = 0; b < blocks; b++)
            for (int lane = 0; lane < width; lane += lanes) {
                const float* entry = block(first + b) + lane;
                floats sum = hn::Load(df, entry) - hn::Set(df, y[0]);
                sum *= sum;
                for (int j = 1; j < D; j++) {
                    const floats step =
                        hn::Load(df, entry + j * width) - hn::Set(df, y[j]);
                    sum = hn::MulAdd(step, step, sum);
                }
                const floats own = hn::Load(df, entry + D * width);
                const bool opening = b == 0 && lane == 0;
                label = opening ? own : hn::IfThenElse(sum < least, own, label);
                second = opening ? second : hn::Min(second, hn::Max(least, sum));
                least = opening ? sum : hn::Min(least, sum);
            }
        // A little more than the least, by the rounding of a sum of squares.
        const floats limit = hn::MulAdd(hn::MinOfLanes(df, least),
                                        hn::Set(df, 1 + (D + 4) * 0x1p-22f),
                                        hn::Set(df, 1e-34f));
        uint8_t near[8] = {};
        hn::StoreMaskBits(df, least <= limit, near);
        HWY_ALIGN int32_t labels[lanes + 1];
        hn::Store(hn::BitCast(di, label), di, labels);
        labels[lanes] = -1;
        const bool rivals =
            (near[0] & (near[0] - 1)) ||
            (blocks * width != lanes && !hn::AllFalse(df, second <= limit));
        return rivals || !blocks
                   ? -1
                   : labels[hwy::Num0BitsBelowLS1Bit_Nonzero32(near[0] | 1u << lanes)];
    }

    const cell_map& d_map;
    const float* d_blocks = d_map.blocks.at(0);
    int32_t d_entry[batch], d_inside[batch], d_words[2 * batch];
    uint32_t d_step[batch];
    uint8_t d_list[batch + 1];
};

template <int D>
void search_batches(const cell_map& map, const float* y, size_t n, int64_t* out)
{
    cell_search<D> search(map);
    for (size_t i = 0; i < n; i += batch)
        search.run(y + i * D, int(std::min<size_t>(batch, n - i)), out + i);
}

void search_cells(const cell_map& map, const float* y, size_t n, int64_t* out)
{
    (map.dim == 2   ? search_batches<2>
     : map.dim == 4 ? search_batches<4>
     : map.dim == 6 ? search_batches<6>
                    : search_batches<8>)(map, y, n, out);
}

} // namespace semac::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace semac::kernel {

HWY_EXPORT(search_cells);

void cell_map::search(const float* y, size_t n, int64_t* out) const
{
    HWY_DYNAMIC_DISPATCH(search_cells)(*this, y, n, out);
}

} // namespace semac::kernel
#endif
