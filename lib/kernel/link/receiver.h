// SPDX-License-Identifier: GPL-3.0-or-later
// The CP's receiver: one frame through the stages of estimate/ and detect/.
#pragma once

#include "kernel/link/detect/detectors.h"

namespace semac::kernel::link {

/// What the CP knows before the frame. It needs nothing else of earlier frames, so a
/// recording decodes as the live signal did.
struct expectation {
    double tolerable;          ///< a noise variance that the table bears without errors
    std::vector<bool> senders; ///< (nodes): the others are meant to be silent
    powers profile;            ///< each carrier's noise, over that of a quiet one
    bool salvages = true;      ///< do without a block that was hit, and mend distortion
};

/// What one frame showed.
struct reception {
    received_frame frame;
    double tolerable;
    channel_estimate channel{};
    noise_map noise{};
    std::vector<fault> by_symbol{}; ///< as in `dropouts`
    fault verdict = sound;          ///< of the whole frame
    std::vector<double> left{};     ///< as in `dejittered`, if that was done

    /// For each symbol of data: itself times `scale`, the gains that it arrived with, and
    /// the noise variance that it has after scaling. `gains` is (nodes, count).
    void extract(float scale, cfloat* data, cfloat* gains, float* noise_vars) const;

    /// Once those have been decoded: see find_round_faults().
    std::vector<fault> round_faults(const double* misfits, size_t rounds) const
    {
        return find_round_faults(
            frame.plan, noise, by_symbol, tolerable, misfits, rounds);
    }
};

/// grid: (symbols, bins). The result keeps the reference to the plan.
reception
receive(const frame_plan& plan, const cfloat* grid, const expectation& expected);

} // namespace semac::kernel::link
