// SPDX-License-Identifier: GPL-3.0-or-later
// The CP's loop: from what the frames showed, to what the next grant tells the nodes.
#pragma once

#include "kernel/link/receiver.h"
#include "kernel/link/track/carrier_noise.h"
#include "kernel/link/track/tracker.h"

namespace semac::kernel::link {

struct feedback {
    std::string csi; ///< as in a frame_plan
    carrier_choice choice;
};

struct feedback_loop {
    layout frame;
    double rate; ///< samples a second
    /// (nodes): null for one that has yet to be found.
    std::vector<std::shared_ptr<tracker>> trackers{ size_t(frame.nodes) };
    carrier_noise noise{};

    std::shared_ptr<tracker> found(int node, const sounding& first)
    {
        const auto make = frame.noncoherent  ? make_noncoherent_tracker
                          : frame.nodes == 1 ? make_lone_tracker
                                             : make_coherent_tracker;
        return trackers.at(node) = make(first, rate);
    }

    /// For a frame in which the `active` nodes are to arrive at `start`, and at `level`.
    feedback plan(int64_t start, const std::vector<bool>& active, double level) const
    {
        std::string bytes;
        std::vector<precoding> channels;
        for (int k = 0; k < frame.nodes; k++) {
            const csi own = trackers[k] ? trackers[k]->predict(start, frame) : csi();
            bytes.append(reinterpret_cast<const char*>(&own), sizeof own);
            if (active.at(k))
                channels.push_back(own.precode(start, frame));
        }
        return { bytes, choose_carriers(channels, level, noise.jammed) };
    }

    /// Track the nodes that `sent` by their present trackers. Gives those heard.
    std::vector<bool> track(const reception& found, std::vector<bool> sent)
    {
        for (int k = 0; k < frame.nodes; k++)
            sent.at(k) = sent.at(k) && trackers[k] &&
                         trackers[k]->update(
                             found.frame.plan, k, found.channel.nodes.at(k), found.noise);
        return sent;
    }
};

} // namespace semac::kernel::link
