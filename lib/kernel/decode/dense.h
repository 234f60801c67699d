// SPDX-License-Identifier: GPL-3.0-or-later
// The vector code of the learned decoder. Eigen has all of it, but cannot choose an
// instruction set at run time, so a portable build of it uses a quarter of the processor.
#pragma once

#include "kernel/support/floats.h"

namespace semac::kernel::learned {

/// Row-major. Its sizes are multiples of `tile`, so that no loop needs a tail.
class matrix
{
public:
    static constexpr int tile = 16;
    static constexpr int padded(int size) { return (size + tile - 1) / tile * tile; }

    matrix(int rows, int columns)
        : rows(padded(rows)), columns(padded(columns)), d_data(size(), 0)
    {
    }

    size_t size() const { return size_t(rows) * columns; }
    float* operator[](int row) { return d_data.at(size_t(row) * columns); }
    const float* operator[](int row) const { return d_data.at(size_t(row) * columns); }
    void clear() { std::fill_n(d_data.at(0), size(), 0.0f); }

    int rows, columns;

private:
    aligned_floats d_data;
};

/// out = a b, over the first `depth` columns of a; all of them by default.
void multiply(const matrix& a, const matrix& b, matrix& out, int depth = -1);

/// out += a' b.
void add_cross(const matrix& a, const matrix& b, matrix& out);

void transpose(const matrix& a, matrix& out);

/// In place: x clamp(x / 4 + 1 / 2, 0, 1), and 1 in the last column, which gives the next
/// layer its bias. `slopes`, unless null, gets the derivatives.
void activate(matrix& x, matrix* slopes);

/// The largest entry of a row.
float largest(const matrix& x, int row);

/// out = asinh(gain x), for aligned arrays whose size is a multiple of the tile.
void compress(const float* x, float gain, float* out, size_t size);

} // namespace semac::kernel::learned
