// SPDX-License-Identifier: GPL-3.0-or-later
// semac._link: the OFDM link's arithmetic. What a grant carries crosses as bytes.
#include "arrays.h"

#include "kernel/link/feedback.h"

#include <pybind11/complex.h>
#include <pybind11/stl.h>

using namespace semac::kernel::link;
using semac::kernel::cfloat;

namespace {

frame_plan plan_of(
    const layout& frame, py::object grant, std::string key, double energy, size_t count)
{
    const auto used = grant.attr("used").cast<std::string>();
    carrier_choice choice{ grant.attr("level").cast<double>(), {} };
    if (used.size() != carriers || key.size() != size_t(frame.symbols()) * carriers)
        throw py::value_error("it has the wrong number of carriers");
    std::copy(used.begin(), used.end(), choice.used.begin());
    return { frame,
             grant.attr("start").cast<int64_t>(),
             choice.level,
             energy,
             placement(frame, choice, count),
             std::move(key),
             grant.attr("csi").cast<std::string>() };
}

template <class Bytes>
py::bytes to_bytes(const Bytes& all)
{
    return { reinterpret_cast<const char*>(all.data()),
             all.size() * sizeof(*all.data()) };
}

precoding assembled(const frame_plan& plan, int node, in<cfloat> data, out<cfloat> grid)
{
    return assemble(plan, node, data.data(plan.places.count), grid.data(plan.key.size()));
}

expectation
expecting(double tolerable, std::vector<bool> senders, std::string profile, bool salvages)
{
    return { tolerable, senders, noise_ratios(profile), salvages };
}

reception received(const frame_plan& plan, in<cfloat> grid, const expectation& expected)
{
    if (expected.senders.size() != size_t(plan.nodes))
        throw py::value_error("it does not say of each node whether it sends");
    return receive(plan, grid.data(size_t(plan.symbols()) * bins), expected);
}

void extract(const reception& self,
             float scale,
             out<cfloat> data,
             out<cfloat> gains,
             out<float> noise_vars)
{
    const size_t n = self.frame.plan.places.count, nodes = self.frame.plan.nodes;
    self.extract(scale, data.data(n), gains.data(n * nodes), noise_vars.data(n));
}

const double* one_for_each_round(const reception& self, in<double> misfits)
{
    const size_t count = self.frame.plan.places.count;
    if (misfits.size() && (!count || count % misfits.size()))
        throw py::value_error("there must be one misfit for each round");
    return misfits.data();
}

py::bytes round_faults(const reception& self, in<double> misfits)
{
    return to_bytes(self.round_faults(one_for_each_round(self, misfits), misfits.size()));
}

py::bytes weak_bursts(const reception& self, in<double> misfits)
{
    return to_bytes(find_weak_bursts(
        self.frame.plan, one_for_each_round(self, misfits), misfits.size()));
}

void fill(const feedback_loop& self,
          py::object grant,
          std::vector<bool> active,
          double level)
{
    const feedback next = self.plan(grant.attr("start").cast<int64_t>(), active, level);
    grant.attr("csi") = to_bytes(next.csi);
    grant.attr("level") = next.choice.level;
    grant.attr("used") = to_bytes(next.choice.used);
}

} // namespace

PYBIND11_MODULE(_link, m)
{
    std::vector<int> numbers;
    for (int c = 0; c < carriers; c++)
        numbers.push_back(carrier_number(c));
    m.attr("carriers") = numbers;
    m.attr("fft_size") = fft_size;
    m.attr("prefix") = prefix;
    m.attr("preamble_symbols") = preamble_symbols;
    m.attr("scattered") = scattered;
    m.attr("guards") = guards;
    m.attr("most_amplitude") = most_amplitude;
    m.def("noise_ratios", noise_ratios);
    m.def("serialise", [](in<cfloat> bodies, double cfo, out<cfloat> samples) {
        const size_t count = bodies.size() / fft_size;
        serialise(bodies.data(), count, cfo, samples.data(count * symbol_length));
    });
    m.def("check_samples", [](in<cfloat> samples) {
        const auto [peak, hole] = check_samples(samples.data(), samples.size());
        return py::make_tuple(peak, hole);
    });
    py::class_<layout>(m, "Layout")
        .def(py::init<int, int, bool>())
        .def("symbols", &layout::symbols)
        .def("data_at", &layout::data_at)
        .def("code", &layout::code);
    py::class_<precoding>(m, "Precoding")
        .def_readonly("advance", &precoding::advance)
        .def_readonly("cfo", &precoding::cfo);
    py::class_<frame_plan>(m, "FramePlan")
        .def(py::init(&plan_of))
        .def("assemble", &assembled);

    py::class_<expectation>(m, "Expectation").def(py::init(&expecting));
    py::class_<arrival>(m, "Arrival")
        .def_readonly("heard", &arrival::heard)
        .def_readonly("strength", &arrival::strength)
        .def_readonly("phase_error", &arrival::phase_error)
        .def_readonly("error", &arrival::error);
    py::class_<noise_map>(m, "NoiseMap")
        .def_readonly("hits", &noise_map::hits)
        .def_readonly("floor", &noise_map::floor)
        .def_readonly("effective", &noise_map::effective);
    py::class_<reception>(m, "Reception")
        .def(py::init(&received), py::keep_alive<1, 2>())
        .def_readonly("noise", &reception::noise)
        .def("verdict", [](const reception& self) { return int(self.verdict); })
        .def("arrivals", [](const reception& self) { return self.channel.nodes; })
        .def("extract", &extract)
        .def("round_faults", &round_faults)
        .def("weak_bursts", &weak_bursts);

    py::class_<line>(m, "Line")
        .def(py::init<double, double>())
        .def_readonly("value", &line::value)
        .def_readonly("rate", &line::rate);
    py::class_<sounding>(m, "Sounding").def(py::init<int64_t, double, line, spectrum>());
    py::class_<tracker, std::shared_ptr<tracker>>(m, "Tracker")
        .def("phase_variance", &tracker::phase_variance)
        .def("strength",
             [](const tracker& self, int64_t start, const layout& frame) {
                 return size_of(self.predict(start, frame).shape);
             })
        .def("cfo", &tracker::cfo)
        .def("delay", &tracker::delay);
    py::class_<feedback_loop>(m, "FeedbackLoop")
        .def(py::init<layout, double>())
        .def("found", &feedback_loop::found)
        .def("lose", [](feedback_loop& self, int k) { self.trackers.at(k).reset(); })
        .def("plan", &fill)
        .def("track", &feedback_loop::track)
        .def("track_noise", [](feedback_loop& self, const reception& found) {
            self.noise.update(found.noise, found.tolerable);
            return to_bytes(self.noise.profile);
        });
}
