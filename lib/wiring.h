// SPDX-License-Identifier: GPL-3.0-or-later
// Faults in how nodes are connected, which would give wrong sums in silence.
#pragma once

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/semac/mapper.h>
#include <gnuradio/semac/precoder.h>
#include <map>
#include <set>

namespace gr::semac {

/// The nearest block of a kind on the way to an input, along first inputs.
template <class Kind>
std::shared_ptr<Kind> feeding(block_detail_sptr detail, int port)
{
    for (; port < detail->ninputs(); port = 0) {
        const block_sptr writer = detail->input(port)->buffer()->link();
        if (auto found = std::dynamic_pointer_cast<Kind>(writer))
            return found;
        detail = writer->detail();
    }
    return nullptr;
}

/// What is wrong, or nothing. In fading, input k must invert the gains of node k.
inline std::string wiring_fault(const block_detail_sptr& detail, bool fading)
{
    const std::string fix =
        ". Give the node on each input that input's number as its index.";
    std::map<int, int> ports; // by node
    for (int port = 0; port < detail->ninputs(); port++)
        if (const auto sender = feeding<mapper>(detail, port))
            if (const auto [earlier, fresh] = ports.emplace(sender->node(), port); !fresh)
                return "the nodes on inputs " + std::to_string(earlier->second) +
                       " and " + std::to_string(port) + " both have the index " +
                       std::to_string(sender->node()) + fix;
    for (int port = 0; port < detail->ninputs() && fading; port++)
        if (const auto inverter = feeding<precoder>(detail, port);
            inverter && inverter->node() != port && inverter->detail()->ninputs() == 1)
            return "the node on input " + std::to_string(port) + " has the index " +
                   std::to_string(inverter->node()) +
                   ", and would invert another's fading" + fix;
    return {};
}

/// What is wrong, or nothing. Each mapper that feeds a block must have its node's mark.
inline std::string
table_fault(const block& reader, const std::vector<std::string>& marks, bool has_quorum)
{
    std::vector<block_detail_sptr> open{ reader.detail() };
    std::set<block_sptr> seen;
    while (!open.empty() && !marks.empty()) {
        const block_detail_sptr detail = std::move(open.back());
        open.pop_back();
        for (int port = 0; port < detail->ninputs(); port++) {
            const block_sptr writer = detail->input(port)->buffer()->link();
            const auto sender = std::dynamic_pointer_cast<mapper>(writer);
            if (!sender) {
                if (seen.insert(writer).second)
                    open.push_back(writer->detail());
                continue;
            }
            const size_t node = sender->node();
            const bool differs = node >= marks.size() || sender->mark() != marks[node];
            if (!sender->mark().empty() &&
                (differs || (sender->may_be_silent() && !has_quorum)))
                return "node " + std::to_string(node) + " (" + sender->alias() +
                       ") and " + reader.alias() +
                       " have different tables, which disagree on " +
                       (differs ? "the symbols, or on their values"
                                : "whether a node may be silent") +
                       ". Give every block the same table.";
        }
    }
    return {};
}

} // namespace gr::semac
