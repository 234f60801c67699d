// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/link/frame/frame.h"
#include "kernel/support/instruction_set.h"

namespace semac::kernel::link {
namespace {

/// The factors that a frame's key gives one of its symbols.
void scramblers(const frame_plan& plan, int symbol, cfloat (&phases)[carriers])
{
    for (int c = 0; c < carriers; c++) {
        const cfloat own = plan.scrambler(symbol, c);
        std::memcpy(&phases[c], &own, sizeof own);
    }
}

} // namespace

placement::placement(const layout& frame, const carrier_choice& choice, size_t count)
    : count(count), d_roots((frame.nodes + scattered - 1) / scattered * scattered)
{
    for (int c = 0; c < carriers; c++)
        if (choice.used[c]) {
            used.push_back(c);
            d_used_bits |= uint64_t{ 1 } << c;
        }
    if (used.size() < 2 * scattered ||
        count > (used.size() - scattered) * frame.data_symbols || !(choice.level > 0))
        throw std::invalid_argument("its frame has no room for its rounds");
    for (size_t i = 0; i < d_roots.size(); i++)
        d_roots[i] = cfloat(std::polar(1.0, -2 * M_PI * i / d_roots.size()));
    d_pilot_carriers.resize(size_t(frame.data_symbols) * scattered);
    for (int j = 0; j < scattered; j++)
        for (size_t i = j, at = j * used.size() / scattered; i < d_pilot_carriers.size();
             i += scattered) {
            d_pilot_carriers[i] = uint8_t(used[at]);
            at = at + 1 < used.size() ? at + 1 : 0;
        }
}

void serialise(const cfloat* bodies, size_t count, double cfo, cfloat* samples)
{
    cfloat ramp[symbol_length];
    for (int n = 0; n < symbol_length; n++)
        ramp[n] = cfloat(std::polar(1.0, cfo * n));
    for (size_t s = 0; s < count; s++, bodies += fft_size, samples += symbol_length) {
        // From the symbol's number, so that rounding cannot build up along the burst.
        const cfloat phase(std::polar(1.0, cfo * double(s * symbol_length)));
        std::copy_n(bodies + fft_size - prefix, prefix, samples);
        std::copy_n(bodies, fft_size, samples + prefix);
        vectorised([&] {
            for (int n = 0; n < symbol_length; n++)
                samples[n] *= ramp[n] * phase;
            float* parts = reinterpret_cast<float*>(samples);
            for (int i = 0; i < 2 * symbol_length; i++)
                parts[i] = std::min(std::max(parts[i], -1.0f), 1.0f);
        });
    }
}

sample_check check_samples(const cfloat* samples, size_t count)
{
    constexpr size_t run = 8;
    // As whole numbers, sizes keep their order, and NaN comes after them all.
    uint32_t largest = 0, zeros = 0;
    vectorised([&] {
        uint32_t most = 0, found = 0;
        for (size_t i = 0; i < 2 * count; i++) {
            uint32_t bits;
            std::memcpy(&bits, reinterpret_cast<const float*>(samples) + i, sizeof bits);
            most = std::max(most, bits & 0x7fffffff);
            found += bits == 0;
        }
        largest = most, zeros = found;
    });
    sample_check check{};
    std::memcpy(&check.peak, &largest, sizeof largest);
    for (size_t i = 0; zeros >= 2 * run && i + run <= count; i += run)
        check.hole |= std::count(samples + i, samples + i + run, cfloat()) == run;
    return check;
}

csi frame_plan::csi_of(int node) const
{
    if (feedback.size() != nodes * sizeof(csi) || node < 0 || node >= nodes)
        throw std::invalid_argument("it has no CSI for each node");
    csi own;
    std::memcpy(static_cast<void*>(&own), &feedback[node * sizeof own], sizeof own);
    return own;
}

precoding assemble(const frame_plan& plan, int node, const cfloat* data, cfloat* grid)
{
    const precoding channel = plan.csi_of(node).precode(plan.start, plan);
    std::fill_n(grid, plan.symbols() * carriers, 0);
    std::fill_n(grid, preamble_symbols * carriers, 1);
    for (int end = 0; end < 2; end++)
        for (int i = 0; i < plan.block(); i++)
            std::fill_n(grid + (plan.pilots_at(end) + i) * carriers,
                        carriers,
                        cfloat(plan.code(node, i)));
    cfloat* rows = grid + plan.data_at() * carriers;
    plan.places.each_row(
        [&](const data_row& row) { row.scatter(data, rows + row.symbol * carriers); });
    const auto amplitude = float(std::sqrt(plan.energy));
    plan.places.each_code(node, [&](size_t i, cfloat code) {
        rows[i / scattered * carriers + plan.places.pilot_carrier(i)] =
            plan.noncoherent ? cfloat(int(i % plan.nodes) == node) : amplitude * code;
    });

    // A drifting clock rotates each carrier steadily. Only what is left of the gain's
    // change goes in a straight line, which would cut across the arc.
    cfloat first[carriers], change[carriers], phasor[carriers], step[carriers];
    for (int c = 0; c < carriers; c++) {
        const double arc = (frequency(c) - channel.cfo) * channel.slip;
        first[c] = cfloat(channel.gain(0, c, plan.level));
        change[c] =
            cfloat(channel.gain(1, c, plan.level) * std::polar(1.0, -arc)) - first[c];
        phasor[c] = cfloat(std::polar(1.0, arc * plan.along(0)));
        step[c] = cfloat(std::polar(1.0, arc * symbol_length / plan.span()));
    }
    vectorised([&] {
        for (int s = 0; s < plan.symbols(); s++, grid += carriers) {
            const auto along = float(plan.along(s));
            cfloat phases[carriers];
            scramblers(plan, s, phases);
            for (int c = 0; c < carriers; c++) {
                grid[c] *= phases[c] * (phasor[c] * (first[c] + along * change[c]));
                phasor[c] *= step[c];
            }
        }
    });
    return channel;
}

received_frame::received_frame(const frame_plan& plan, const cfloat* grid)
    : plan(plan), d_grid(new cfloat[size_t(plan.symbols()) * bins]),
      d_unit(1 / (plan.level * plan.level))
{
    const auto scale = float(1 / plan.level);
    vectorised([&] {
        for (int s = 0; s < plan.symbols(); s++) {
            const float* row = reals(grid + size_t(s) * bins);
            float cosines[carriers], sines[carriers], plain[2 * bins];
            for (int c = 0; c < carriers; c++) {
                const cfloat phase = plan.scrambler(s, c);
                cosines[c] = scale * phase.real(), sines[c] = scale * phase.imag();
            }
            for (int c = 0; c < carriers; c++) {
                plain[2 * c] = row[2 * c] * cosines[c] + row[2 * c + 1] * sines[c];
                plain[2 * c + 1] = row[2 * c + 1] * cosines[c] - row[2 * c] * sines[c];
            }
            std::copy(row + 2 * carriers, row + 2 * bins, plain + 2 * carriers);
            std::memcpy(
                static_cast<void*>(&d_grid[size_t(s) * bins]), plain, sizeof plain);
        }
    });
}

spectrum received_frame::despread(int code, int end) const
{
    spectrum sum{};
    if (plan.noncoherent) {
        std::copy_n(row(plan.pilots_at(end) + code), carriers, sum.begin());
        return sum;
    }
    const cdouble step = std::conj(plan.code(code, 1));
    vectorised([&] {
        cdouble chip = 1.0 / plan.code_energy();
        for (int i = 0; i < plan.block(); i++, chip *= step)
            for (int c = 0; c < carriers; c++)
                sum[c] += chip * cdouble(row(plan.pilots_at(end) + i)[c]);
    });
    return sum;
}

} // namespace semac::kernel::link
