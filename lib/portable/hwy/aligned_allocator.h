// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <memory>
#include <new>

namespace hwy {

constexpr std::align_val_t cache_line{ 64 };

struct aligned_delete {
    void operator()(void* memory) const { ::operator delete[](memory, cache_line); }
};

template <class T>
using AlignedFreeUniquePtr = std::unique_ptr<T, aligned_delete>;

template <class T>
AlignedFreeUniquePtr<T[]> AllocateAligned(size_t count)
{
    return AlignedFreeUniquePtr<T[]>(new (cache_line) T[count]);
}

} // namespace hwy
