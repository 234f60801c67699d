// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <future>
#include <mutex>
#include <thread>
#include <vector>

#ifdef __linux__
#include <pthread.h>
#endif

namespace semac::kernel {

/// Linux can leave a new thread on its creator's core for longer than a search takes.
inline void send_elsewhere([[maybe_unused]] std::thread& thread)
{
#ifdef __linux__
    cpu_set_t others;
    const int own = sched_getcpu();
    if (own < 0 || sched_getaffinity(0, sizeof others, &others) != 0)
        return;
    CPU_CLR(own, &others);
    pthread_setaffinity_np(
        thread.native_handle(), sizeof others, &others); // fails if empty
#endif
}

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
    struct crew : std::vector<std::thread> {
        ~crew()
        {
            for (std::thread& thread : *this)
                thread.join();
        }
    };
    std::vector<std::future<void>> results;
    std::mutex
        placing; // a thread must not end before it is placed, or its handle names ours
    crew others;
    {
        const std::lock_guard lock(placing);
        for (size_t t = 1; t < size_t(threads) && t * piece < n; t++) {
            std::packaged_task<void()> task(take);
            results.push_back(task.get_future());
            send_elsewhere(
                others.emplace_back([&placing, task = std::move(task)]() mutable {
                    task();
                    const std::lock_guard placed(placing);
                }));
        }
    }
    take();
    for (auto& result : results)
        result.get();
}

} // namespace semac::kernel
