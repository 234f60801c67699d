// SPDX-License-Identifier: GPL-3.0-or-later
// The time of the simulated air: the wall clock's, or a virtual one.
#pragma once

#include "hosts.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <algorithm>
#include <atomic>
#include <cerrno>
#include <climits>

/// It lies in the air's file, so all processes share it. Times are seconds from its
/// epoch.
///
/// The receiver moves a virtual clock on, a packet at a time, and only once the hosts
/// have nothing left to do. So their work takes none of the air's time, and their waiting
/// for the air takes none of the wall's.
class air_clock
{
public:
    int64_t epoch_ns() const { return d_epoch * 1'000'000'000; }

    double now() const
    {
        if (is_virtual())
            return d_now;
        const auto wall = std::chrono::system_clock::now().time_since_epoch();
        return (std::chrono::nanoseconds(wall).count() - epoch_ns()) * 1e-9;
    }

    /// For the receiver. False if that time does not come within the timeout; a virtual
    /// one always comes.
    bool run_until(double seconds, long timeout_us)
    {
        if (!is_virtual())
            return await(seconds, timeout_us);
        if (seconds > d_now) {
            hosts(int(d_starter)).await_idle();
            d_now = seconds;
            wake_transmitters();
        }
        return true;
    }

    /// For a transmitter. False if that time does not come within the timeout.
    bool await(double seconds, long timeout_us)
    {
        const double left = seconds - now(), most = timeout_us * 1e-6;
        if (is_virtual())
            return await_virtual(std::min(seconds, now() + most), timeout_us) &&
                   left <= most;
        if (left > 0)
            std::this_thread::sleep_for(
                std::chrono::duration<double>(std::min(left, most)));
        return left <= most;
    }

    /// Once the receiver has stopped, nothing moves a virtual clock. Transmitters then no
    /// longer wait for it, so that their flowgraphs can end.
    void set_abandoned(bool abandoned)
    {
        d_abandoned = abandoned;
        wake_transmitters();
    }

private:
    bool is_virtual() const { return d_starter != 0; }

    /// False if the clock stands still for the whole timeout. It sleeps on a futex, since
    /// a thread that polled would pass for idle after its time had come.
    bool await_virtual(double seconds, long timeout_us)
    {
        const timespec timeout{ timeout_us / 1'000'000, timeout_us % 1'000'000 * 1000 };
        while (true) {
            const uint32_t seen = d_changes;
            if (d_now >= seconds || d_abandoned)
                return true;
            if (syscall(SYS_futex, &d_changes, FUTEX_WAIT, seen, &timeout) != 0 &&
                errno == ETIMEDOUT)
                return false;
        }
    }

    void wake_transmitters()
    {
        d_changes++;
        syscall(SYS_futex, &d_changes, FUTEX_WAKE, INT_MAX);
    }

    // soapy_radios.py writes the first two. The others start as zeros.
    int64_t d_epoch;   ///< a whole second of the wall clock
    int64_t d_starter; ///< the id of the test's thread, or 0 for the wall clock
    std::atomic<double> d_now;
    std::atomic<uint32_t> d_changes;
    std::atomic<bool> d_abandoned;
};
