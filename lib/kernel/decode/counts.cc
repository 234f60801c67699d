// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/decode/counts.h"
#include "kernel/support/random.h"

#include <algorithm>
#include <complex>
#include <stdexcept>

namespace semac::kernel {
namespace {

constexpr double margin = 16;        // a count that costs this much more is left out
constexpr double negligible = 1e-12; // of the likeliest running total
constexpr double least_variance = 1e-3, most_variance = 1000; // of a count
constexpr double widening = 4; // of the noise, each time that no histogram fits a round
constexpr int kept_histograms = 32;
constexpr double least_weight = 1e-5;        // of one that is kept
constexpr size_t readings_at_once = 1 << 17; // that f is applied to

const std::vector<double>& array(const named_arrays& arrays, const std::string& name)
{
    const auto found = arrays.find(name);
    if (found == arrays.end() || found->second.empty())
        throw std::invalid_argument("a histogram's decoder lacks " + name);
    return found->second;
}

} // namespace

/// One round after another, in the same memory.
class count_decoder::round_posterior
{
public:
    explicit round_posterior(const count_decoder& model)
        : m(model), d_bins(m.d_levels), d_slot_vars(m.d_slots)
    {
    }

    /// Whether the round has a posterior. If so, its histograms are added to `counts`,
    /// the likeliest first, and their weights to `weights`.
    bool find(const float* y,
              double noise_var,
              double gain_var,
              std::vector<int32_t>& counts,
              std::vector<double>& weights)
    {
        const double noisiest = observe(y, noise_var, gain_var);
        if (!(noisiest <= most_variance))
            return false;
        // With more noise than was said, a histogram that fits best may yet be wrong.
        const double widest = std::max(noisiest, std::pow(0.5 + 0.01 * m.d_most, 2));
        const size_t first = counts.size();
        for (double scale = 1; scale * noisiest <= widest; scale *= widening) {
            if (!forward(scale))
                continue;
            backward(seed_of(y));
            for (const path& own : d_paths)
                write(own, counts);
            misfit = misfit_of(y, &counts[first]);
            // The stated noise is believed unless it is far off. A guess must fit well.
            if (misfit <= (scale == 1 ? 4 * m.d_slots + 20 : scale * m.d_slots)) {
                for (const path& own : d_paths)
                    weights.push_back(own.weight);
                return true;
            }
            counts.resize(first);
        }
        return false;
    }

    double misfit = 0; ///< of the likeliest histogram, as in `belief`

private:
    /// A count that a bin may have in a state, and its likelihood.
    struct choice {
        int state, count;
        double likelihood;
    };

    /// What is known of one value.
    struct bin {
        double seen = 0, variance = 0; ///< of its count
        std::vector<choice> choices;   ///< by state
        std::vector<int> states;       ///< that those have
        int first = 0, width = 0;      ///< of the running totals, with this value
        int low = 0, high = 0;         ///< the places among those that are not negligible
        std::vector<double> reached;   ///< (states, width): the chance of each so far
    };

    /// The end of a histogram, from some value on.
    struct path {
        double weight, chance; ///< what it stands for, and its own probability
        int state, total;      ///< a place in its bin's states; the running total there
        int link;              ///< its first count, in d_links
    };

    struct link {
        int count, next;
    };

    /// Each value's matched filter. Gives the largest variance, or NaN.
    double observe(const float* y, double noise_var, double gain_var)
    {
        const int dim = 2 * m.d_slots;
        for (int l = 0; l < m.d_slots; l++)
            d_slot_vars[l] =
                noise_var +
                gain_var * std::norm(std::complex<double>(y[2 * l], y[2 * l + 1]));
        double noisiest = 0, strongest = 0, sum = 0;
        for (int q = 0; q < m.d_levels; q++) {
            const double* word = &m.d_codebook[size_t(q) * dim];
            double energy = 0, along = 0, noise = 0;
            for (int j = 0; j < dim; j++) {
                energy += word[j] * word[j];
                along += word[j] * y[j];
                noise += word[j] * word[j] * d_slot_vars[j / 2] / 2;
            }
            d_bins[q].seen = along / energy;
            d_bins[q].variance = std::max(noise / (energy * energy), least_variance);
            noisiest = std::max(noisiest, d_bins[q].variance);
            strongest = std::max(strongest, energy);
            sum += std::fabs(d_bins[q].seen) + noise;
        }
        for (double& own : d_slot_vars)
            own = std::max(own, 2 * least_variance * strongest);
        return sum < 1e9 ? noisiest : std::nan("");
    }

    double misfit_of(const float* y, const int32_t* counts) const
    {
        const int dim = 2 * m.d_slots;
        double total = 0;
        for (int j = 0; j < dim; j++) {
            double left = y[j];
            for (int q = 0; q < m.d_levels; q++)
                left -= counts[q] * m.d_codebook[size_t(q) * dim + j];
            total += left * left / d_slot_vars[j / 2];
        }
        return total;
    }

    /// From the round itself, so that a result does not depend on the rounds around it.
    uint64_t seed_of(const float* y) const
    {
        uint64_t seed = 0;
        for (const float* own = y; own < y + 2 * m.d_slots; own++)
            seed = random_stream::mix(seed + uint64_t(int64_t(*own * 64)));
        return seed;
    }

    void list_choices(bin& own, double scale) const
    {
        const double variance = own.variance * scale;
        const double nearest = std::clamp(std::round(own.seen), 0.0, double(m.d_most));
        const double least = std::pow(nearest - own.seen, 2);
        const double reach = std::sqrt(least + 2 * margin * variance);
        const double low = std::clamp(std::ceil(own.seen - reach), 0.0, nearest);
        const double high = std::clamp(own.seen + reach, nearest, double(m.d_most));
        own.choices.clear();
        own.states.clear();
        for (int state = 0; state < m.d_states; state++) {
            const double from = m.d_ranges[2 * state], to = m.d_ranges[2 * state + 1];
            const int first = int(std::max(low, from)), last = int(std::min(high, to));
            if (first <= last)
                own.states.push_back(state);
            for (int count = first; count <= last; count++) {
                const double cost =
                    (std::pow(count - own.seen, 2) - least) / (2 * variance);
                own.choices.push_back({ int(own.states.size()) - 1,
                                        count,
                                        std::exp(-cost) / (to - from + 1) });
            }
        }
    }

    /// Whether any histogram of a possible total lies near enough.
    bool forward(double scale)
    {
        for (int q = 0; q < m.d_levels; q++) {
            list_choices(d_bins[q], scale);
            if (!advance(q))
                return false;
        }
        const bin& last = d_bins.back();
        d_children.clear();
        for (size_t s = 0; s < last.states.size(); s++)
            for (int at = std::max(last.low, m.d_fewest - last.first); at < last.high;
                 at++)
                if (const double chance = last.reached[s * last.width + at]; chance > 0)
                    d_children.push_back(
                        { { chance, chance, int(s), last.first + at, -1 }, -1 });
        return !d_children.empty();
    }

    const bin& before(int q) const { return q ? d_bins[q - 1] : d_start; }

    bool advance(int q)
    {
        const bin& old = before(q);
        bin& own = d_bins[q];
        const auto [least, most] = std::minmax_element(
            own.choices.begin(), own.choices.end(), [](const choice& a, const choice& b) {
                return a.count < b.count;
            });
        const int width = old.high - old.low;
        own.first = old.first + old.low + least->count;
        own.width = width + most->count - least->count;
        own.reached.assign(own.states.size() * own.width, 0);
        int state = -1;
        for (const choice& next : own.choices) {
            if (next.state != state) {
                state = next.state;
                d_entering.assign(width, 0);
                for (size_t s = 0; s < old.states.size(); s++) {
                    const double step = m.step(q, old.states[s], own.states[state]);
                    const double* from = &old.reached[s * old.width + old.low];
                    for (int at = 0; at < width; at++)
                        d_entering[at] += step * from[at];
                }
            }
            double* to = &own.reached[state * own.width + next.count - least->count];
            for (int at = 0; at < width; at++)
                to[at] += next.likelihood * d_entering[at];
        }
        return trim(own);
    }

    /// Normalise a bin's chances, and leave out the totals that cannot matter.
    bool trim(bin& own)
    {
        const int possible = std::clamp(m.d_most + 1 - own.first, 0, own.width);
        std::vector<double>& sums = d_entering;
        sums.assign(possible, 0);
        for (size_t s = 0; s < own.states.size(); s++)
            for (int at = 0; at < possible; at++)
                sums[at] += own.reached[s * own.width + at];
        const double top = possible ? *std::max_element(sums.begin(), sums.end()) : 0;
        if (!(top > 1e-200))
            return false;
        for (double& chance : own.reached)
            chance /= top;
        own.low = 0, own.high = possible;
        while (sums[own.low] < negligible * top)
            own.low++;
        while (sums[own.high - 1] < negligible * top)
            own.high--;
        return true;
    }

    void backward(uint64_t seed)
    {
        random_stream random(seed, 0);
        d_links.clear();
        thin(random.uniform());
        for (int q = m.d_levels - 1; q >= 0; q--) {
            d_children.clear();
            for (const path& own : d_paths)
                branch(own, q);
            thin(random.uniform());
        }
        std::iter_swap(d_paths.begin(),
                       std::max_element(d_paths.begin(),
                                        d_paths.end(),
                                        [](const path& a, const path& b) {
                                            return a.chance < b.chance;
                                        }));
    }

    /// Each way in which a path can have come through the value q.
    void branch(const path& parent, int q)
    {
        const bin &old = before(q), &own = d_bins[q];
        const size_t first = d_children.size();
        double sum = 0;
        for (const choice& way : own.choices) {
            const int at = parent.total - way.count - old.first;
            if (way.state != parent.state || at < old.low || at >= old.high)
                continue;
            for (size_t s = 0; s < old.states.size(); s++) {
                const double odds = way.likelihood * old.reached[s * old.width + at] *
                                    m.step(q, old.states[s], own.states[way.state]);
                if (odds > 0)
                    d_children.push_back(
                        { { odds, odds, int(s), old.first + at, parent.link },
                          way.count });
                sum += odds;
            }
        }
        for (size_t i = first; i < d_children.size(); i++) {
            d_children[i].first.weight *= parent.weight / sum;
            d_children[i].first.chance *= parent.chance / sum;
        }
    }

    /// Keep the heavy children as they are, and a systematic sample of the light ones
    /// (Fearnhead and Clifford, 2003). The finer the doubt, the finer the sample.
    void thin(double offset)
    {
        double sum = 0, heaviest = 0;
        for (const auto& [child, count] : d_children)
            sum += child.weight, heaviest = std::max(heaviest, child.weight);
        const double unit =
            std::max((sum - heaviest) / kept_histograms, least_weight * sum);
        d_paths.clear();
        for (auto [child, count] : d_children) {
            if (child.weight < unit) {
                if ((offset += child.weight / unit) < 1)
                    continue;
                offset -= 1;
                child.weight = unit;
            }
            if (count >= 0) {
                d_links.push_back({ count, child.link });
                child.link = int(d_links.size()) - 1;
            }
            d_paths.push_back(child);
        }
    }

    void write(const path& whole, std::vector<int32_t>& counts) const
    {
        for (int at = whole.link; at >= 0; at = d_links[at].next)
            counts.push_back(d_links[at].count);
    }

    const count_decoder& m;
    const bin d_start{ 0, 0, {}, { 0 }, 0, 1, 0, 1, { 1.0 } };
    std::vector<bin> d_bins;
    std::vector<double> d_slot_vars, d_entering;
    std::vector<path> d_paths;
    std::vector<std::pair<path, int>> d_children; ///< each with its new count, or -1
    std::vector<link> d_links;
};

count_decoder::count_decoder(int slots,
                             const named_arrays& arrays,
                             function_of_counts function)
    : d_slots(slots), d_codebook(array(arrays, "codebook")),
      d_ranges(array(arrays, "count_ranges")), d_chain(array(arrays, "count_chain")),
      d_levels(int(d_codebook.size()) / (2 * slots)), d_states(int(d_ranges.size()) / 2),
      d_fewest(int(array(arrays, "senders").front())),
      d_most(int(array(arrays, "senders").back())), d_function(std::move(function))
{
    double covered = -1; // the ranges rise, and leave no count out
    for (int state = 0; state < d_states && d_ranges[2 * state] <= covered + 1; state++)
        covered = std::max(covered, d_ranges[2 * state + 1]);
    if (!d_levels || d_codebook.size() != size_t(d_levels) * 2 * slots ||
        d_chain.size() != size_t(d_levels) * d_states * d_states || covered < d_most ||
        d_fewest < 1 || d_most < d_fewest)
        throw std::invalid_argument("a histogram's prior does not fit its codebook");
}

void count_decoder::describe(const float* y,
                             const float* noise_vars,
                             float noise_var,
                             size_t n,
                             beliefs out,
                             const float* gain_vars) const
{
    if (out.counts && out.levels != size_t(d_levels))
        throw std::invalid_argument("the counts need a column for each value");
    const double none = std::nan("");
    round_posterior posterior(*this);
    std::vector<int32_t> counts;
    std::vector<double> weights, values;
    struct found {
        size_t round, first, end; ///< its histograms, in `weights`
        double misfit;
    };
    std::vector<found> waiting;

    auto conclude = [&] {
        values.resize(weights.size());
        d_function(counts.data(), values.size(), values.data());
        for (const auto& [round, first, end, misfit] : waiting) {
            double sum = 0, shift = 0,
                   squares = 0; // about the likeliest, which stays exact
            for (size_t h = first; h < end; h++) {
                const double off = values[h] - values[first];
                sum += weights[h], shift += weights[h] * off;
                squares += weights[h] * off * off;
            }
            shift /= sum;
            const double variance = std::max(squares / sum - shift * shift, 0.0);
            out.set(round, { values[first] + shift, variance, misfit });
            if (out.counts)
                std::copy_n(&counts[first * d_levels], d_levels, out.from(round).counts);
        }
        counts.clear(), weights.clear(), waiting.clear();
    };

    for (size_t i = 0; i < n; i++) {
        const size_t first = weights.size();
        if (posterior.find(y + i * 2 * d_slots,
                           noise_vars ? noise_vars[i] : noise_var,
                           gain_vars ? gain_vars[i] : 0,
                           counts,
                           weights)) {
            waiting.push_back({ i, first, weights.size(), posterior.misfit });
        } else {
            out.set(i, { none, none, none });
            if (out.counts)
                std::fill_n(out.from(i).counts, d_levels, float(none));
        }
        if (!waiting.empty() &&
            (i + 1 == n || weights.size() * d_most > readings_at_once))
            conclude();
    }
}

} // namespace semac::kernel
