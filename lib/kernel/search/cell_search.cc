// SPDX-License-Identifier: GPL-3.0-or-later
// The search of a cell_map, in vector code. Each stage runs over a batch of queries, so
// that their cache misses overlap.
#include "kernel/search/cell_map.h"

#include <cstring>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/search/cell_search.cc"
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

/// The two least keys of each lane. A key is a squared distance, which sorts as an
/// integer, with the candidate's place in its lowest bits.
struct leaders {
    // Implicit constructors would lack the instruction set, which NEON's vectors need.
    HWY_INLINE leaders() {}
    HWY_INLINE leaders(ints first, ints second) : first(first), second(second) {}

    ints first, second;
};

/// `paired` is false where no lane has a second yet.
template <bool paired, class Split>
HWY_INLINE leaders merged(const leaders& a, const leaders& b, Split split)
{
    const auto [low, high] = split(a.first, b.first);
    if constexpr (!paired)
        return { hn::Min(low, high), hn::Max(low, high) };
    const auto [left, right] = split(a.second, b.second);
    return { hn::Min(low, high), hn::Min(hn::Max(low, high), hn::Min(left, right)) };
}

/// Lane q gets the two least of all lanes of own[q]. That takes far fewer steps than
/// finding each query's alone.
template <bool paired>
HWY_INLINE leaders transposed(const leaders* own)
{
#if HWY_TARGET == HWY_SCALAR
    return *own;
#else
    static_assert(lanes == 4 || lanes == 8);
    auto zip = [](ints a, ints b) HWY_ATTR {
        return leaders{ hn::InterleaveLower(di, a, b), hn::InterleaveUpper(di, a, b) };
    };
    auto four = [&](const leaders* x) HWY_ATTR {
        return merged<true>(
            merged<paired>(x[0], x[2], zip), merged<paired>(x[1], x[3], zip), zip);
    };
    if constexpr (lanes == 4)
        return four(own);
    return merged<true>(four(own), four(own + lanes - 4), [](ints a, ints b) HWY_ATTR {
        return leaders{ hn::ConcatLowerLower(di, b, a), hn::ConcatUpperUpper(di, b, a) };
    });
#endif
}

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
        const int longer = select(n, [](ints steps) HWY_ATTR {
            return hn::And(steps, hn::Set(di, 63)) != hn::Set(di, 1);
        });
        auto itself = [](int i) { return i; };
        if (longer >= n / 3)
            return choose<false>(y, n, itself, out);
        // So few that it pays to keep the loop over blocks out of the way.
        choose<true>(y, n, itself, out);
        choose<false>(y, longer, [&](int k) { return int(d_list[k]); }, out);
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

    /// List the queries whose steps pass a test, and count them. A loop that appends each
    /// in turn would have to wait for every test before its next load.
    template <class Test>
    HWY_INLINE int select(int n, Test test)
    {
        int count = 0;
        for (int first = 0; first < n; first += 64) {
            uint64_t passed = 0;
            for (int i = 0; i < 64; i += lanes) {
                uint8_t own[8];
                const auto steps =
                    hn::LoadU(hn::RebindToUnsigned<decltype(df)>(), d_step + first + i);
                hn::StoreMaskBits(di, test(hn::BitCast(di, steps)), own);
                passed |= uint64_t{ own[0] } << i;
            }
            passed &= ~uint64_t{ 0 } >> std::max(first + 64 - n, 0);
            for (; passed; passed &= passed - 1)
                d_list[count++] = first + int(hwy::Num0BitsBelowLS1Bit_Nonzero64(passed));
        }
        return count;
    }

    HWY_INLINE void descend(int n)
    {
        const uint32_t *top = d_map.top.data(), *steps = d_map.steps.data();
        for (int i = 0; i < n; i++)
            d_step[i] = top[d_entry[i]] & uint32_t(d_inside[i]);
        auto is_fork = [](ints step) HWY_ATTR { return step < hn::Zero(di); };
        for (int forks = select(n, is_fork); forks;) {
            for (int k = 0; k < forks; k++) {
                const int i = d_list[k];
                const uint32_t at = d_step[i],
                               half = uint32_t(d_words[2 * i + (at >> 5 & 1)]);
                d_step[i] = steps[((at ^ cell_map::fork) >> 6) + (half >> (at & 31) & 1)];
            }
            const int before = std::exchange(forks, 0);
            for (int k = 0; k < before; k++) {
                const int i = d_list[forks] = d_list[k];
                forks += d_step[i] >> 31;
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

    /// Of one query's candidates. Without any, they are infinite.
    HWY_INLINE leaders scan(const float* y,
                            uint32_t first,
                            uint32_t blocks,
                            ints place_bits) const
    {
        const ints none = hn::BitCast(di, hn::Set(df, infinity));
        leaders best{ none, none };
        ints place = hn::Iota(di, 0);
        for (uint32_t b = 0; b < blocks; b++)
            for (int lane = 0; lane < width; lane += lanes, place += hn::Set(di, lanes)) {
                const float* entry = block(first + b) + lane;
                floats sum = hn::Load(df, entry) - hn::Set(df, y[0]);
                sum *= sum;
                for (int j = 1; j < D; j++) {
                    const floats step =
                        hn::Load(df, entry + j * width) - hn::Set(df, y[j]);
                    sum = hn::MulAdd(step, step, sum);
                }
                const ints key =
                    hn::Or(hn::AndNot(place_bits, hn::BitCast(di, sum)), place);
                best = b == 0 && lane == 0
                           ? leaders{ key, none }
                           : leaders{ hn::Min(best.first, key),
                                      hn::Min(best.second, hn::Max(best.first, key)) };
            }
        return best;
    }

    /// For the queries which(0) to which(n - 1), the label of the nearest candidate, or
    /// -1 if there is none or it is too close to call.
    template <bool one_block, class Which>
    HWY_INLINE void choose(const float* y, int n, Which which, int64_t* out) const
    {
        constexpr int places = one_block ? width : cell_map::most_blocks * width;
        const ints place_bits = hn::Set(di, places - 1);
        for (int k = 0; k < n; k += lanes) {
            if (k + lanes > n && n >= lanes)
                k = n - lanes;
            const int count = std::min(lanes, n);
            for (int line = 0; line < lanes * D; line += 16)
                hwy::Prefetch(y + (batch + k) * D + line); // for the next batch
            leaders own[lanes];
            auto measure = [&](int q) HWY_ATTR __attribute__((always_inline)) {
                const int i = which(k + std::min(q, count - 1)),
                          ahead = which(std::min(k + q + (one_block ? 12 : 6), n - 1));
                if (!one_block || d_distant)
                    fetch(d_step[ahead], one_block ? 1 : std::min(D, 3));
                const uint32_t blocks = one_block ? 1 : d_step[i] & 63;
                own[q] = scan(y + i * D, d_step[i] >> 6, blocks, place_bits);
            };
            if constexpr (one_block) {
#pragma GCC unroll 8
                for (int q = 0; q < lanes; q++)
                    measure(q);
            } else {
                for (int q = 0; q < lanes; q++)
                    measure(q);
            }
            constexpr bool paired = !one_block || lanes != width;
            const auto [least, second] = transposed<paired>(own);
            // A little more than the least, by the rounding of a sum of squares.
            const floats limit = hn::MulAdd(hn::BitCast(df, hn::Or(least, place_bits)),
                                            hn::Set(df, 1 + (D + 4) * 0x1p-22f),
                                            hn::Set(df, 1e-34f));
            const auto clear = hn::BitCast(df, hn::AndNot(place_bits, second)) > limit;
            const ints lane = hn::And(least, hn::Set(di, width - 1));
            HWY_ALIGN int32_t offsets[lanes], failed[lanes];
            hn::Store((hn::And(least, place_bits) - lane) * hn::Set(di, D + 1) + lane,
                      di,
                      offsets);
            hn::Store(hn::BitCast(di, hn::VecFromMask(df, hn::Not(clear))), di, failed);
            for (int q = 0; q < count; q++) {
                const int i = which(k + q);
                int32_t label;
                std::memcpy(&label, block(d_step[i] >> 6) + D * width + offsets[q], 4);
                out[i] = label | failed[q];
            }
        }
    }

    const cell_map& d_map;
    const float* d_blocks = d_map.blocks.at(0);
    const bool d_distant = d_map.steps.size() > 20'000; ///< from the nearest caches
    int32_t d_entry[batch], d_inside[batch], d_words[2 * batch];
    uint32_t d_step[batch] = {};
    int16_t d_list[batch];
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
