// SPDX-License-Identifier: GPL-3.0-or-later
// nanoflann behind a C interface, for bench/search.py. DIMENSIONS is fixed at compile
// time, as its documentation advises for speed.
#include <nanoflann.hpp>
#include <cstdint>
#include <thread>

struct cloud {
    const float* points;
    size_t size;
    size_t kdtree_get_point_count() const { return size; }
    float kdtree_get_pt(size_t i, size_t j) const { return points[i * DIMENSIONS + j]; }
    template <class Box>
    bool kdtree_get_bbox(Box&) const
    {
        return false;
    }
};

struct peer {
    cloud data;
    nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<float, cloud>,
                                        cloud,
                                        DIMENSIONS,
                                        uint32_t>
        tree;
    peer(const float* points, size_t size)
        : data{ points, size }, tree(DIMENSIONS, data, { 16 })
    {
        tree.buildIndex();
    }
};

extern "C" peer* build(const float* points, size_t size)
{
    return new peer(points, size);
}
extern "C" void release(peer* p) { delete p; }

extern "C" void
query(const peer* p, const float* y, size_t n, uint32_t* out, size_t threads)
{
    auto part = [=](size_t t) {
        float distance;
        for (size_t i = n * t / threads; i < n * (t + 1) / threads; i++)
            p->tree.knnSearch(y + i * DIMENSIONS, 1, out + i, &distance);
    };
    std::vector<std::thread> others;
    for (size_t t = 1; t < threads; t++)
        others.emplace_back(part, t);
    part(0);
    for (auto& other : others)
        other.join();
}
