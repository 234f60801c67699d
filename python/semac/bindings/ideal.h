// SPDX-License-Identifier: GPL-3.0-or-later
// The stages of the ideal link, on arrays of any shape. model/channel.py joins them.
#pragma once

#include "arrays.h"

#include "kernel/ideal/channel.h"
#include "kernel/ideal/precoding.h"
#include "kernel/ideal/random_phases.h"

inline void bind_ideal_link(py::module& m)
{
    namespace ideal = semac::kernel::ideal;
    using symbol = std::complex<float>;
    const py::call_guard<py::gil_scoped_release> without_gil;

    auto noise =
        [](const ideal::channel& self, float sigma, uint64_t first, out<symbol> z) {
            self.noise(sigma, first, z.size(), z.data());
        };
    auto gains = [](const ideal::channel& self, int node, uint64_t first, out<symbol> h) {
        self.gains(node, first, h.size(), h.data());
    };
    py::class_<ideal::channel>(m, "IdealChannel")
        .def(py::init<int, bool, int, uint64_t>())
        .def("noise", noise, without_gil)
        .def("gains", gains, without_gil);

    auto turn = [](ideal::random_phases& self, out<symbol> x) {
        self.turn(x.data(), x.size());
    };
    py::class_<ideal::random_phases>(m, "RandomPhases")
        .def(py::init<int>())
        .def("turn", turn, without_gil);

    auto precode = [](in<symbol> csi, bool gains, double gain_cap_db, out<symbol> x) {
        const float cap = ideal::power_cap(gain_cap_db);
        const symbol* own = csi.data(x.size());
        symbol* symbols = x.data();
        for (size_t i = 0, n = x.size(); i < n; i++)
            symbols[i] = ideal::precoded(symbols[i], own[i], gains, cap)
                             .value_or(symbol(NAN, NAN));
    };
    m.def("precode", precode, without_gil);

    auto superpose = [](in<symbol> h, in<symbol> x, out<symbol> sum) {
        ideal::superpose(h.data(sum.size()), x.data(sum.size()), sum.size(), sum.data());
    };
    m.def("superpose", superpose, without_gil);
}
