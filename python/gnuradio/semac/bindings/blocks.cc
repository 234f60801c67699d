// SPDX-License-Identifier: GPL-3.0-or-later
// gnuradio.semac._blocks. The classes of blocks.py build these from a table.
#include "arrays.h"
#include "flags.h"
#include "lifetime.h"
#include "wiring.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/semac/burst_stream.h>
#include <gnuradio/semac/channel.h>
#include <gnuradio/semac/csi_message.h>
#include <gnuradio/semac/csi_source.h>
#include <gnuradio/semac/decoder.h>
#include <gnuradio/semac/error_meter.h>
#include <gnuradio/semac/mapper.h>
#include <gnuradio/semac/precoder.h>
#include <pybind11/complex.h>
#include <pybind11/stl.h>

using namespace gr::semac;

namespace {

template <class Block, class Base>
using block_class =
    py::class_<Block, Base, gr::block, gr::basic_block, std::shared_ptr<Block>>;

/// From Python, the tags of a flagged frame would take longer than the frame lasts.
void flag_rounds(gr::block& block,
                 in<int64_t> offsets,
                 const std::vector<std::string>& reasons)
{
    const int64_t* at = offsets.data(reasons.size());
    gr::tag_t tag;
    for (size_t i = 0; i < reasons.size(); i++) {
        if (!i || reasons[i] != reasons[i - 1])
            tag = flag(0, reasons[i].c_str(), -1);
        tag.offset = at[i];
        block.detail()->add_item_tag(0, tag);
    }
}

} // namespace

PYBIND11_MODULE(_blocks, m)
{
    py::module::import("gnuradio.gr"); // registers the base classes

    block_class<mapper, gr::sync_interpolator>(m, "mapper")
        .def(py::init(&mapper::make))
        .def("clipped", &mapper::clipped);

    py::class_<precoder, gr::block, gr::basic_block, precoder::sptr>(m, "precoder")
        .def(py::init(&precoder::make))
        .def("set_gain_cap_db", &precoder::set_gain_cap_db)
        .def("capped", &precoder::capped);

    block_class<channel, gr::sync_block>(m, "channel")
        .def(py::init(&channel::make))
        .def("set_noise_var", &channel::set_noise_var);

    block_class<csi_source, gr::sync_block>(m, "csi_source")
        .def(py::init(&csi_source::make));

    block_class<decoder, gr::sync_decimator>(m, "decoder")
        .def(py::init([](int slots,
                         std::vector<std::pair<int, py::object>> given,
                         std::string rule,
                         double noise_var,
                         bool exponential,
                         py::object whole,
                         int nodes,
                         int quorum) {
            std::vector<constellation> parts;
            for (const auto& [first_slot, part] : given)
                parts.push_back(decodable_of<constellation>(part, first_slot));
            std::vector<constellation> expected;
            if (!whole.is_none())
                expected.push_back(decodable_of<constellation>(whole, 0));
            return decoder::make(
                slots, parts, rule, noise_var, exponential, expected, nodes, quorum);
        }))
        .def("_expect", &decoder::expect)
        .def("set_noise_var", &decoder::set_noise_var)
        .def("noise_var", &decoder::noise_var);

    py::class_<burst_stream, gr::block, gr::basic_block, burst_stream::sptr>(
        m, "burst_stream")
        .def(py::init(&burst_stream::make))
        .def("now", &burst_stream::now)
        .def("take_faults", &burst_stream::take_faults);

    // GNU Radio's own bindings leave out buffer_reader::done.
    m.def("input_exhausted", [](gr::block& block, int port) {
        const auto reader = block.detail()->input(port);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return reader->done() && reader->items_available() == 0;
    });

    m.def("input_waiting", [](gr::block& block) {
        const auto reader = block.detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return reader->items_available();
    });
    // GNU Radio's own bindings would hold the GIL while a driver hangs.
    m.def(
        "start_and_stop",
        [](gr::block& block) { block.start(), block.stop(); },
        py::call_guard<py::gil_scoped_release>());
    m.def("table_fault", &table_fault);
    m.def("flag_rounds", &flag_rounds);

    m.def("connect_inwards", &connect_inwards);
    m.def("holders", [](gr::block& block) { return block.weak_from_this().use_count(); });
    m.def("drop_buffers", [](gr::block& block) { block.set_detail(nullptr); });
    py::class_<upstream_buffers>(m, "upstream_buffers")
        .def(py::init<gr::block&>())
        .def("held", &upstream_buffers::held);

    m.def("parse_csi", [](pmt::pmt_t message) {
        const auto csi = csi_message::parse(message);
        return py::make_tuple(
            csi.values, csi.gains, csi.nodes, csi.slots, csi.offset, csi.hold);
    });

    block_class<error_meter, gr::sync_block>(m, "error_meter")
        .def(py::init(&error_meter::make))
        .def("nmse_db", &error_meter::nmse_db)
        .def("rms_error", &error_meter::rms_error)
        .def("rounds", &error_meter::rounds)
        .def("flagged", &error_meter::flagged)
        .def("reset", &error_meter::reset);
}
