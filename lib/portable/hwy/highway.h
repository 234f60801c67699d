// SPDX-License-Identifier: GPL-3.0-or-later
// Stands in for Highway where that is missing or too old. It has only the operations that
// the kernel uses, on the 16-byte vectors that GCC and Clang offer for any processor.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>

// There is one instruction set, so each file is compiled once and nothing is dispatched.
#define HWY_NAMESPACE portable
#define HWY_ONCE 1
#define HWY_TARGET 1
#define HWY_SCALAR 2
#define HWY_BEFORE_NAMESPACE() static_assert(true)
#define HWY_AFTER_NAMESPACE() static_assert(true)
#define HWY_EXPORT(function) static_assert(true)
#define HWY_DYNAMIC_DISPATCH(function) HWY_NAMESPACE::function
#define HWY_ATTR
#define HWY_INLINE inline __attribute__((always_inline))
#define HWY_ALIGN alignas(16)

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "masks are read as words");

namespace hwy {

inline size_t Num0BitsBelowLS1Bit_Nonzero64(uint64_t x) { return __builtin_ctzll(x); }

} // namespace hwy

namespace hwy::portable {

/// Names a vector of T. Arithmetic and comparisons on it are the compiler's own. A
/// comparison gives a mask: a vector of integers, with every bit set where it holds.
template <class T>
struct tag {
    using lane = T;
    typedef T vector __attribute__((vector_size(16)));
    static constexpr size_t lanes = 16 / sizeof(T);
};

template <class T, size_t most>
using CappedTag = std::enable_if_t<tag<T>::lanes <= most, tag<T>>;
template <class D>
using RebindToSigned = std::enable_if_t<D::lanes == 4, tag<int32_t>>;
template <class D>
using RebindToUnsigned = std::enable_if_t<D::lanes == 4, tag<uint32_t>>;
template <class D>
using Vec = typename D::vector;
template <class D>
using lane_of = typename D::lane;

using f32 = Vec<tag<float>>;
using i32 = Vec<tag<int32_t>>;
using u32 = Vec<tag<uint32_t>>;
using u8 = Vec<tag<uint8_t>>;
using u64 = Vec<tag<uint64_t>>;

// Making vectors

template <class D>
constexpr size_t MaxLanes(D)
{
    return D::lanes;
}

template <class D>
HWY_INLINE Vec<D> Zero(D)
{
    return Vec<D>{};
}

template <class D>
HWY_INLINE Vec<D> Set(D, lane_of<D> x)
{
    return x - Vec<D>{}; // a sum would turn -0 into 0
}

HWY_INLINE i32 Iota(tag<int32_t>, int32_t first) { return first + i32{ 0, 1, 2, 3 }; }
HWY_INLINE i32 ConvertTo(tag<int32_t>, f32 x) { return __builtin_convertvector(x, i32); }

template <class D, class V>
HWY_INLINE Vec<D> BitCast(D, V x)
{
    return reinterpret_cast<Vec<D>>(x);
}

// Memory

template <class D>
HWY_INLINE Vec<D> LoadU(D, const lane_of<D>* from)
{
    Vec<D> x;
    std::memcpy(&x, from, sizeof x);
    return x;
}

template <class D>
HWY_INLINE Vec<D> Load(D d, const lane_of<D>* from)
{
    return LoadU(d, from);
}

template <class D>
HWY_INLINE void StoreU(Vec<D> x, D, lane_of<D>* to)
{
    std::memcpy(to, &x, sizeof x);
}

template <class D>
HWY_INLINE void Store(Vec<D> x, D d, lane_of<D>* to)
{
    StoreU(x, d, to);
}

HWY_INLINE f32 GatherIndex(tag<float>, const float* from, i32 at)
{
    return f32{ from[at[0]], from[at[1]], from[at[2]], from[at[3]] };
}

HWY_INLINE void LoadInterleaved2(tag<float> d, const float* from, f32& a, f32& b)
{
    const i32 at{ 0, 2, 4, 6 };
    a = GatherIndex(d, from, at);
    b = GatherIndex(d, from + 1, at);
}

HWY_INLINE void
LoadInterleaved4(tag<float> d, const float* from, f32& a, f32& b, f32& c, f32& e)
{
    const i32 at{ 0, 4, 8, 12 };
    a = GatherIndex(d, from, at);
    b = GatherIndex(d, from + 1, at);
    c = GatherIndex(d, from + 2, at);
    e = GatherIndex(d, from + 3, at);
}

// Moving lanes

HWY_INLINE i32 InterleaveLower(tag<int32_t>, i32 a, i32 b)
{
    return i32{ a[0], b[0], a[1], b[1] };
}

HWY_INLINE i32 InterleaveUpper(tag<int32_t>, i32 a, i32 b)
{
    return i32{ a[2], b[2], a[3], b[3] };
}

HWY_INLINE i32 ConcatLowerLower(tag<int32_t>, i32 high, i32 low)
{
    return i32{ low[0], low[1], high[0], high[1] };
}

HWY_INLINE i32 ConcatUpperUpper(tag<int32_t>, i32 high, i32 low)
{
    return i32{ low[2], low[3], high[2], high[3] };
}

HWY_INLINE void StoreInterleaved2(i32 a, i32 b, tag<int32_t> d, int32_t* to)
{
    StoreU(InterleaveLower(d, a, b), d, to);
    StoreU(InterleaveUpper(d, a, b), d, to + 4);
}

// Bits

HWY_INLINE i32 And(i32 a, i32 b) { return a & b; }
HWY_INLINE i32 Or(i32 a, i32 b) { return a | b; }
HWY_INLINE i32 Not(i32 x) { return ~x; }
HWY_INLINE i32 AndNot(i32 cleared, i32 x) { return ~cleared & x; }
HWY_INLINE i32 ShiftLeftSame(i32 x, int bits) { return i32(u32(x) << bits); }
HWY_INLINE i32 ShiftRightSame(i32 x, int bits) { return x >> bits; }

template <int bits>
HWY_INLINE i32 ShiftLeft(i32 x)
{
    return ShiftLeftSame(x, bits);
}

// Masks

HWY_INLINE i32 FirstN(tag<float>, int count) { return i32{ 0, 1, 2, 3 } < count; }
HWY_INLINE i32 RebindMask(tag<int32_t>, i32 mask) { return mask; }
HWY_INLINE f32 IfThenElseZero(i32 mask, f32 x) { return f32(mask & i32(x)); }

template <class D>
HWY_INLINE Vec<D> VecFromMask(D d, i32 mask)
{
    return BitCast(d, mask);
}

template <class V>
HWY_INLINE V IfThenElse(i32 mask, V yes, V no)
{
    return V((mask & i32(yes)) | (~mask & i32(no)));
}

HWY_INLINE bool AllFalse(tag<float>, i32 mask) { return !(u64(mask)[0] | u64(mask)[1]); }

HWY_INLINE size_t CountTrue(tag<float>, i32 mask)
{
    return -(mask[0] + mask[1] + mask[2] + mask[3]);
}

/// A bit for each lane.
HWY_INLINE unsigned mask_bits(i32 mask)
{
    const u64 halves = u64(mask & i32{ 1, 2, 4, 8 });
    const uint64_t both = halves[0] | halves[1];
    return unsigned(both | both >> 32);
}

/// -1 if there is none.
HWY_INLINE intptr_t FindFirstTrue(tag<float>, i32 mask)
{
    return __builtin_ffs(int(mask_bits(mask))) - 1;
}

HWY_INLINE void StoreMaskBits(tag<int32_t>, i32 mask, uint8_t* to)
{
    *to = uint8_t(mask_bits(mask));
}

template <class Mask>
HWY_INLINE void StoreMaskBits(tag<uint8_t>, Mask mask, uint8_t* to)
{
    // Byte i keeps only its bit i. The product then sums eight bytes in the highest.
    const u64 halves = u64(mask) & 0x8040201008040201;
    for (int half = 0; half < 2; half++)
        to[half] = uint8_t(halves[half] * 0x0101010101010101 >> 56);
}

// Arithmetic

template <class V>
HWY_INLINE V Min(V a, V b)
{
    return a < b ? a : b;
}

template <class V>
HWY_INLINE V Max(V a, V b)
{
    return a > b ? a : b;
}

HWY_INLINE f32 MulAdd(f32 a, f32 b, f32 c) { return a * b + c; }
HWY_INLINE f32 Neg(f32 x) { return -x; }
HWY_INLINE f32 Abs(f32 x) { return f32(i32(x) & INT32_MAX); }
HWY_INLINE u8 SaturatedAdd(u8 a, u8 b) { return a + Min(b, ~a); }

HWY_INLINE f32 CopySignToAbs(f32 size, f32 sign)
{
    return f32(i32(size) | (i32(sign) & INT32_MIN));
}

HWY_INLINE f32 Sqrt(f32 x)
{
    return f32{ std::sqrt(x[0]), std::sqrt(x[1]), std::sqrt(x[2]), std::sqrt(x[3]) };
}

// Across the lanes

template <class V>
HWY_INLINE auto GetLane(V x)
{
    return x[0];
}

/// All four lanes combined, in every lane.
template <class V, class Combine>
HWY_INLINE V across(V x, Combine combine)
{
    x = combine(x, V{ x[2], x[3], x[0], x[1] });
    return combine(x, V{ x[1], x[0], x[3], x[2] });
}

template <class D>
HWY_INLINE Vec<D> SumOfLanes(D, Vec<D> x)
{
    return across(x, [](auto a, auto b) { return a + b; });
}

template <class D>
HWY_INLINE Vec<D> MinOfLanes(D, Vec<D> x)
{
    return across(x, [](auto a, auto b) { return Min(a, b); });
}

template <class D>
HWY_INLINE Vec<D> MaxOfLanes(D, Vec<D> x)
{
    return across(x, [](auto a, auto b) { return Max(a, b); });
}

} // namespace hwy::portable
