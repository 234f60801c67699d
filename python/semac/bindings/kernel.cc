// SPDX-License-Identifier: GPL-3.0-or-later
// semac._kernel. Callers allocate the results; long calls release the GIL.
#include "arrays.h"
#include "ideal.h"
#include "text.h"

#include "kernel/decode/known_csi.h"
#include "kernel/design/descent.h"
#include "kernel/design/sca_ssd.h"
#include "kernel/design/separation.h"
#include "kernel/design/training.h"
#include "kernel/search/nearest.h"
#include "kernel/support/instruction_set.h"

#include <mutex>
#include <numeric>

using namespace semac::kernel;
using learned::training;
using unlocked = py::gil_scoped_release;

namespace {

const py::call_guard<unlocked> without_gil;

/// Python threads may share a table, and so its decoder.
struct shared_decoder {
    std::unique_ptr<decoder> own;
    std::mutex mutex{};
};

/// From an array of (1 to 3, n): means, variances and misfits. `counts` is (n, Q) or (n,
/// 0).
beliefs beliefs_in(out<double> all, out<float> counts)
{
    auto row = [&](size_t i) {
        return i < all.rows() ? all.data() + i * all.columns() : nullptr;
    };
    const size_t levels = counts.columns();
    float* wanted = levels ? counts.data(all.columns() * levels) : nullptr;
    return { row(0), row(1), row(2), wanted, levels };
}

auto new_search(in<cfloat> points)
{
    const unlocked gil;
    auto search = std::make_unique<nearest_search>(
        reals(points.data()), points.rows(), 2 * points.columns());
    search->prepare();
    return search;
}

void query(const nearest_search& self, in<cfloat> y, out<int64_t> found, int threads)
{
    const float* queries = reals(y.data(found.size() * self.dim() / 2));
    self.query(queries, found.size(), found.data(), threads);
}

auto new_decoder(const std::string& rule, const py::object& given)
{
    const auto table = decodable_of<decodable>(given);
    const unlocked gil;
    return new shared_decoder{ decoder::make(rule, table) };
}

void prepare(shared_decoder& self)
{
    const std::lock_guard lock(self.mutex);
    self.own->prepare();
}

void decode(shared_decoder& self,
            in<cfloat> y,
            double noise_var,
            out<double> to,
            out<float> counts,
            int threads)
{
    const size_t n = to.columns();
    const std::lock_guard lock(self.mutex);
    self.own->decode(
        y.data(n * self.own->slots), n, noise_var, beliefs_in(to, counts), threads);
}

auto new_known_csi(const input_list& inputs, const py::object& nominal)
{
    auto table = decodable_of<decodable>(nominal);
    table.covariances.clear(); // the gains are known
    return new known_csi_decoder(inputs, table);
}

/// `to` is (4, rounds): the beliefs, and the tops.
auto decode_at(known_csi_decoder& self,
               in<cfloat> y,
               in<cfloat> gains,
               in<float> noise_vars,
               in<int32_t> copies,
               out<double> to,
               out<float> counts,
               out<cfloat> equalised)
{
    const std::vector<int32_t> each = copies;
    const size_t rounds = to.columns(),
                 n = each.empty()
                         ? rounds
                         : std::accumulate(each.begin(), each.end(), size_t{ 0 });
    if (!each.empty() &&
        (each.size() != rounds || *std::min_element(each.begin(), each.end()) < 1))
        throw py::value_error("each round needs a copy");
    const size_t count = n * self.inputs.slots;
    const arrived all{ y.data(count),
                       gains.data(count * self.inputs.transmitters()),
                       noise_vars.data(count),
                       n };
    return self.decode(all,
                       each,
                       beliefs_in(to, counts),
                       equalised.data(count),
                       to.data(4 * rounds) + 3 * rounds);
}

auto new_training(const design_start& start,
                  py::object network,
                  std::vector<double> noise_vars,
                  std::vector<int> turn,
                  std::vector<double> cares)
{
    return new training(
        start, decodable_of<decodable>(network).arrays, noise_vars, { turn, cares });
}

auto weights(const training& self)
{
    return std::pair(self.decoder().estimator.weights(),
                     self.decoder().variance_head.weights());
}

void run_sca_ssd(
    const class_model& model, double epsilon, int steps, uint64_t seed, out<double> x)
{
    sca_ssd(
        model, epsilon, steps, seed, x.data(model.codewords * x.columns()), x.columns());
}

auto find_pairs(in<double> points,
                in<double> values,
                double tolerance,
                bool squared,
                double reach,
                out<int64_t> partners,
                out<double> separations)
{
    const size_t size = points.rows();
    const pair_search pairs{ points.data(), values.data(size),
                             size,          int(points.columns()),
                             tolerance,     squared,
                             reach };
    tightest_pairs(pairs, partners.data(size), separations.data(size));
}

} // namespace

PYBIND11_MODULE(_kernel, m)
{
    m.attr("version") = SEMAC_VERSION;
    m.attr("undecided_variance") = learned::network::undecided_variance;
    m.def("instruction_sets", &instruction_sets);
    m.def("use_instruction_set", &use_instruction_set);
    bind_text(m);
    bind_ideal_link(m);

    py::class_<nearest_search>(m, "NearestSearch")
        .def(py::init(&new_search))
        .def("query", &query, without_gil);
    py::class_<shared_decoder>(m, "Decoder")
        .def(py::init(&new_decoder))
        .def("prepare", &prepare, without_gil)
        .def("decode", &decode, without_gil);
    py::class_<input_list>(m, "InputList")
        .def(py::init<int,
                      int,
                      int,
                      in<cfloat>,
                      in<double>,
                      in<double>,
                      in<double>,
                      in<int32_t>,
                      in<int32_t>>());
    py::class_<known_csi_decoder>(m, "KnownCsiDecoder")
        .def(py::init(&new_known_csi))
        .def("decode", &decode_at, without_gil);

    using model = std::shared_ptr<class_model>;
    py::class_<class_model, model>(m, "ClassModel")
        .def(py::init<in<int64_t>,
                      in<int32_t>,
                      in<double>,
                      in<double>,
                      in<double>,
                      int,
                      int>());
    py::class_<codebook_rules>(m, "CodebookRules")
        .def(py::init<bool, bool, bool, bool, in<int32_t>>());
    py::class_<design_start>(m, "DesignStart")
        .def(py::init<model,
                      in<double>,
                      codebook_rules,
                      std::array<double, 3>,
                      uint64_t>());
    py::class_<learned::sigma_aims>(m, "SigmaAims").def(py::init<double, double>());
    py::class_<training>(m, "Training")
        .def(py::init(&new_training))
        .def("run", &training::run, without_gil)
        .def("run_variance_head", &training::run_variance_head, without_gil)
        .def("widen_sigma", &training::widen_sigma, without_gil)
        .def("x", &training::x)
        .def("weights", &weights);
    py::class_<descent>(m, "Descent")
        .def(py::init<design_start, in<double>>())
        .def("run", &descent::run, without_gil)
        .def("x", &descent::x);
    m.def("sca_ssd", &run_sca_ssd, without_gil);
    m.def("tightest_pairs", &find_pairs, without_gil);
}
