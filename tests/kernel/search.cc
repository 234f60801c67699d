// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.h"
#include "kernel/search/nearest.h"
#include "reference.h"

namespace {

void check_search(size_t size, int slots, bool mapped, size_t queries, int threads)
{
    INFO(size, " points in ", slots, " slots");
    random_stream random(size, slots);
    std::vector<cfloat> points = gaussians(random, size * slots),
                        y = gaussians(random, queries * slots);
    for (size_t i = 0; i < points.size() / 2; i++) // ties and repeats
        points[i] = { std::round(2 * points[i].real()),
                      std::round(2 * points[i].imag()) };
    for (int l = 0; l < slots; l++)
        y[l] = (points[l] + points[points.size() - slots + l]) / 2.0f;
    y[slots] = NAN, y[2 * slots] = INFINITY, y[3 * slots] = 1e30f;
    nearest_search search(reals(points), size, 2 * slots);
    if (mapped)
        search.prepare();
    const size_t stride = queries / 100;
    std::vector<int64_t> found(queries), expected;
    for (size_t i = 0; i < queries; i += stride)
        expected.push_back(
            reference::nearest(reals(points), size, 2 * slots, reals(y) + 2 * slots * i));
    on_each_instruction_set([&] {
        search.query(reals(y), queries, found.data(), threads);
        for (size_t i = 0; i < expected.size(); i++)
            REQUIRE(found[i * stride] == expected[i]);
    });
}

} // namespace

TEST_CASE("the scan and the tree find the first nearest point")
{
    for (size_t size : { 1, 2, 33, 165, 2000 })
        for (int slots : { 1, 2, 3, 4 })
            check_search(size, slots, false, 103, 1);
}

TEST_CASE("the map of cells finds the first nearest point")
{
    check_search(700, 1, true, 103, 1);
    check_search(100, 2, true, 103, 1);
}

TEST_CASE("many queries are answered in their own order" * doctest::test_suite("threads"))
{
    check_search(5000, 3, false, 9000, 2);
    check_search(300, 1, true, 40000, 3);
}
