// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernel/support/floats.h"
#include "kernel/support/instruction_set.h"
#include "kernel/support/random.h"

#include <doctest/doctest.h>
#include <algorithm>
#include <numeric>

using namespace semac::kernel;
using cdouble = std::complex<double>;

#define CHECK_NEAR(found, expected, most) CHECK(std::abs((found) - (expected)) <= (most))

inline std::vector<cfloat> gaussians(random_stream& random, size_t count, float rms = 1)
{
    std::vector<cfloat> all(count);
    for (cfloat& x : all)
        x = rms * random.gaussian();
    return all;
}

inline const float* reals(const std::vector<cfloat>& x) { return reals(x.data()); }

/// Run it on each one that this processor has, and end on the best.
template <class Test>
void on_each_instruction_set(Test test)
{
    std::vector<std::string> names = instruction_sets();
    for (auto name = names.rbegin(); name != names.rend(); ++name) {
        INFO("instruction set ", *name);
        use_instruction_set(*name);
        test();
    }
}
