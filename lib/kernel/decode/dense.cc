// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/decode/dense.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/decode/dense.cc"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace semac::kernel::learned::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<float, matrix::tile / 2> df;
using floats = hn::Vec<decltype(df)>;
constexpr int lanes = int(hn::MaxLanes(df));

/// The left factor of a product: entry (i, k) is at data[i * row + k * step].
struct strided {
    const float* data;
    ptrdiff_t row, step;
};

/// `Rows` rows of the product, two vectors wide, with every sum in a register.
template <int Rows>
HWY_INLINE void
product_rows(strided a, const matrix& b, int depth, bool adds, int top, matrix& out)
{
    const ptrdiff_t width = out.columns, b_width = b.columns;
    for (int left = 0; left < width; left += 2 * lanes) {
        float* corner = out[top] + left;
        floats sums[Rows][2];
#pragma GCC unroll 12
        for (int n = 0; n < 2 * Rows; n++)
            sums[n / 2][n % 2] =
                adds ? hn::Load(df, corner + n / 2 * width + n % 2 * lanes)
                     : hn::Zero(df);
        const float *from_a = a.data + top * a.row, *from_b = b[0] + left;
        for (int k = 0; k < depth; k++, from_a += a.step, from_b += b_width) {
            const floats low = hn::Load(df, from_b), high = hn::Load(df, from_b + lanes);
#pragma GCC unroll 6
            for (int i = 0; i < Rows; i++) {
                const floats factor = hn::Set(df, from_a[i * a.row]);
                sums[i][0] = hn::MulAdd(factor, low, sums[i][0]);
                sums[i][1] = hn::MulAdd(factor, high, sums[i][1]);
            }
        }
#pragma GCC unroll 12
        for (int n = 0; n < 2 * Rows; n++)
            hn::Store(sums[n / 2][n % 2], df, corner + n / 2 * width + n % 2 * lanes);
    }
}

void product(
    const float* a, int row, int step, const matrix& b, int depth, bool adds, matrix& out)
{
    for (int top = 0; top < out.rows; top += matrix::tile) {
        product_rows<6>({ a, row, step }, b, depth, adds, top, out);
        product_rows<6>({ a, row, step }, b, depth, adds, top + 6, out);
        product_rows<4>({ a, row, step }, b, depth, adds, top + 12, out);
    }
}

void activate_all(float* x, float* slopes, size_t size)
{
    const floats quarter = hn::Set(df, 0.25f), half = hn::Set(df, 0.5f);
    for (size_t i = 0; i < size; i += lanes) {
        const floats before = hn::Load(df, x + i),
                     line = hn::MulAdd(before, quarter, half);
        const floats gate = hn::Min(hn::Max(line, hn::Zero(df)), hn::Set(df, 1));
        hn::Store(before * gate, df, x + i);
        if (slopes)
            hn::Store(gate + hn::IfThenElseZero(gate == line, before * quarter),
                      df,
                      slopes + i);
    }
}

float largest_of(const float* x, int size)
{
    floats most = hn::Load(df, x);
    for (int i = lanes; i < size; i += lanes)
        most = hn::Max(most, hn::Load(df, x + i));
    return hn::GetLane(hn::MaxOfLanes(df, most));
}

void compress_all(const float* x, float gain, float* out, size_t size)
{
    for (size_t i = 0; i < size; i += lanes) {
        const floats scaled = hn::Load(df, x + i) * hn::Set(df, gain);
        const floats root = hn::Sqrt(hn::MulAdd(scaled, scaled, hn::Set(df, 1)));
        hn::Store(
            hn::CopySignToAbs(hn::Log(df, hn::Abs(scaled) + root), scaled), df, out + i);
    }
}

} // namespace semac::kernel::learned::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace semac::kernel::learned {

HWY_EXPORT(product);
HWY_EXPORT(activate_all);
HWY_EXPORT(largest_of);
HWY_EXPORT(compress_all);

void multiply(const matrix& a, const matrix& b, matrix& out, int depth)
{
    depth = depth < 0 ? a.columns : depth;
    HWY_DYNAMIC_DISPATCH(product)(a[0], a.columns, 1, b, depth, false, out);
}

void add_cross(const matrix& a, const matrix& b, matrix& out)
{
    HWY_DYNAMIC_DISPATCH(product)(a[0], 1, a.columns, b, a.rows, true, out);
}

void transpose(const matrix& a, matrix& out)
{
    for (int i = 0; i < a.rows; i++)
        for (int j = 0; j < a.columns; j++)
            out[j][i] = a[i][j];
}

void activate(matrix& x, matrix* slopes)
{
    HWY_DYNAMIC_DISPATCH(activate_all)(x[0], slopes ? (*slopes)[0] : nullptr, x.size());
    for (int i = 0; i < x.rows; i++) {
        x[i][x.columns - 1] = 1;
        if (slopes)
            (*slopes)[i][x.columns - 1] = 0;
    }
}

float largest(const matrix& x, int row)
{
    return HWY_DYNAMIC_DISPATCH(largest_of)(x[row], x.columns);
}

void compress(const float* x, float gain, float* out, size_t size)
{
    HWY_DYNAMIC_DISPATCH(compress_all)(x, gain, out, size);
}

} // namespace semac::kernel::learned
#endif
