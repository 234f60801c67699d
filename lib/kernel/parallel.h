// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <future>
#include <vector>

namespace semac::kernel {

/// Call work(first, count) on pieces of [0, n), on up to `threads` threads.
template <class Work>
void in_pieces(size_t n, size_t piece, int threads, Work work)
{
    if (threads <= 1 || n <= piece) {
        for (size_t first = 0; first < n; first += piece)
            work(first, std::min(piece, n - first));
        return;
    }
    std::atomic<size_t> next{ 0 };
    auto take = [&] {
        for (size_t first; (first = next.fetch_add(piece)) < n;)
            work(first, std::min(piece, n - first));
    };
    std::vector<std::future<void>> others;
    for (size_t t = 1; t < size_t(threads) && t * piece < n; t++)
        others.push_back(std::async(std::launch::async, take));
    take();
    for (auto& other : others)
        other.get();
}

} // namespace semac::kernel
