// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame.h"

#include <algorithm>

namespace semac::kernel::link {
namespace {

std::vector<int>
used_carriers(const layout& frame, const carrier_choice& choice, size_t count)
{
    std::vector<int> used;
    for (int c = 0; c < carriers; c++)
        if (choice.used[c])
            used.push_back(c);
    if (used.empty() || count > used.size() * frame.data_symbols || !(choice.level > 0))
        throw std::invalid_argument("its frame has no room for its rounds");
    return used;
}

/// Call visit(entry of the grid, number of the data symbol).
template <class Visit>
void each_datum(const layout& frame,
                const std::vector<int>& used,
                size_t count,
                Visit visit)
{
    for (size_t row = frame.data_at() * carriers, n = 0; n < count; row += carriers)
        for (size_t i = 0; i < used.size() && n < count; i++)
            visit(row + used[i], n++);
}

spectrum despread(const layout& frame,
                  int node,
                  int end,
                  const uint8_t* key,
                  const cfloat* grid,
                  double level)
{
    spectrum sum{};
    for (int i = 0; i < frame.block(); i++) {
        const cdouble code = std::conj(frame.code(node, i)) / (frame.block() * level);
        const size_t row = size_t(frame.pilots_at(end) + i) * carriers;
        for (int c = 0; c < carriers; c++)
            sum[c] += code * cdouble(grid[row + c] * std::conj(scrambler(key[row + c])));
    }
    return sum;
}

} // namespace

void assemble(const layout& frame,
              int node,
              const prediction& channel,
              const carrier_choice& choice,
              const uint8_t* key,
              const cfloat* data,
              size_t count,
              cfloat* grid)
{
    std::fill_n(grid, frame.symbols() * carriers, 0);
    std::fill_n(grid, preamble_symbols * carriers, 1);
    for (int end = 0; end < 2; end++)
        for (int i = 0; i < frame.block(); i++)
            std::fill_n(grid + (frame.pilots_at(end) + i) * carriers,
                        carriers,
                        cfloat(frame.code(node, i)));
    each_datum(frame,
               used_carriers(frame, choice, count),
               count,
               [&](size_t entry, size_t n) { grid[entry] = data[n]; });

    cfloat first[carriers], change[carriers];
    for (int c = 0; c < carriers; c++) {
        first[c] = cfloat(channel.gain(0, c, choice.level));
        change[c] = cfloat(channel.gain(1, c, choice.level)) - first[c];
    }
    for (int s = 0; s < frame.symbols(); s++) {
        const auto along =
            float(((s + 0.5) * symbol_length - frame.instant(0)) / frame.span());
        for (int c = 0; c < carriers; c++)
            *grid++ *= scrambler(*key++) * (first[c] + along * change[c]);
    }
}

dissection::dissection(const layout& frame,
                       const carrier_choice& choice,
                       const uint8_t* key,
                       const cfloat* grid,
                       tolerance allowed,
                       float scale,
                       cfloat* data,
                       size_t count)
    : nodes(frame.nodes), variance(1e-12)
{
    const std::vector<int> used = used_carriers(frame, choice, count);
    scale /= float(choice.level);
    each_datum(frame, used, count, [&](size_t entry, size_t n) {
        data[n] = scale * grid[entry] * std::conj(scrambler(key[entry]));
    });

    for (int end = 0; end < 2; end++)
        for (cdouble spare : despread(frame, frame.nodes, end, key, grid, choice.level))
            variance += std::norm(spare) / (2 * carriers);
    noise = variance * frame.block();
    const double limit = std::clamp(allowed.share * noise, allowed.least, allowed.most);
    const double blur = variance / used.size(); // of a mean gain
    const double doubt = variance * std::sqrt(1.0 / used.size() + 0.5 / carriers);

    for (int k = 0; k < frame.nodes; k++) {
        arrival& node = nodes[k];
        node.offset = -blur;
        node.aligned = blur < 0.025; // in more noise than that, an absent node could pass
        for (int end = 0; end < 2; end++) {
            node.gains[end] = despread(frame, k, end, key, grid, choice.level);
            cdouble mean = 0;
            double scatter = -variance;
            for (int c : used) {
                mean += node.gains[end][c] / double(used.size());
                scatter += std::norm(node.gains[end][c] - 1.0) / used.size();
            }
            node.aligned &=
                std::norm(mean - 1.0) < limit + 12 * blur && scatter < limit + 7 * doubt;
            node.strength += std::abs(mean) / 2;
            node.phase_error += std::pow(std::arg(mean), 2) / 2;
            node.offset += std::norm(mean - 1.0) / 2;
        }
        node.offset = std::max(node.offset, 0.0);
    }
}

} // namespace semac::kernel::link
