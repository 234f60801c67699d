// SPDX-License-Identifier: GPL-3.0-or-later
// Simulated air that processes share.
#pragma once

#include "air_clock.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>
#include <algorithm>
#include <complex>
#include <stdexcept>
#include <string>

using cfloat = std::complex<float>;

/// A mapped file. Each transmitter writes its samples into a ring of its own, at the
/// place that their time gives. The one receiver adds the rings, and clears what it has
/// read.
class air
{
public:
    static constexpr int rings = 16;
    static constexpr int64_t length = 1 << 22;

    /// The file starts with the clock, which soapy_radios.py sets up.
    explicit air(const std::string& path)
    {
        const int file = open(path.c_str(), O_RDWR);
        void* mapped = file < 0 || ftruncate(file, sizeof(shared))
                           ? MAP_FAILED
                           : mmap(nullptr,
                                  sizeof(shared),
                                  PROT_READ | PROT_WRITE,
                                  MAP_SHARED,
                                  file,
                                  0);
        close(file);
        if (mapped == MAP_FAILED)
            throw std::runtime_error("cannot map the air at " + path);
        d_shared = static_cast<shared*>(mapped);
    }
    air(const air&) = delete;
    ~air() { munmap(d_shared, sizeof(shared)); }

    air_clock& clock() const { return d_shared->clock; }

    void write(int ring, int64_t first, const cfloat* samples, size_t count)
    {
        d_shared->used[ring] = true;
        each_part(ring, first, count, [&](cfloat* part, size_t done, size_t size) {
            std::copy_n(samples + done, size, part);
        });
    }

    /// Add all rings to `sum`, unless that is null.
    void take(int64_t first, cfloat* sum, size_t count)
    {
        for (int ring = 0; ring < rings; ring++)
            if (d_shared->used[ring])
                each_part(
                    ring, first, count, [&](cfloat* part, size_t done, size_t size) {
                        for (size_t i = 0; sum && i < size; i++)
                            sum[done + i] += part[i];
                        std::fill_n(part, size, 0);
                    });
    }

private:
    struct shared {
        air_clock clock;
        bool used[rings];
        cfloat samples[rings][length];
    };

    template <class Visit>
    void each_part(int ring, int64_t first, size_t count, Visit visit)
    {
        for (size_t done = 0, size; done < count; done += size) {
            const int64_t at = (first + done) & (length - 1);
            size = std::min<size_t>(count - done, length - at);
            visit(&d_shared->samples[ring][at], done, size);
        }
    }

    shared* d_shared;
};
