// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR driver of simulated radios, so that the real libuhd, gr-uhd and gr-soapy can
// run without hardware. Open it by name: driver=semac_test,air=FILE,radio=NUMBER, and for
// UHD also type=soapy. A second channel sends as the next radio would.
//
// | further argument  | meaning                                                     |
// | family            | b2xx, the default; n2x0; x3x0; or plain, with no timestamps |
// | noise             | the receiver's rms                                          |
// | num_recv_frames   | packets that it buffers, as for a B2xx; num_send_frames too |
// | with timestamps:  |                                                             |
// | clock_error       | seconds by which its time is set wrong                      |
// | latency           | seconds from the host to the radio                          |
// | late_every        | one burst in so many misses its time                        |
// | underflow_every   | one burst in so many loses a packet                         |
// | overflow_every    | seconds after which the receiver loses some samples         |
// | without:          |                                                             |
// | ppm               | by which a transmitter's oscillator is off the receiver's   |
// | buffer            | seconds of samples that a transmitter holds                 |
// | chunk             | samples that the receiver hands over at once                |
// | slip_every        | seconds after which it underflows, or loses samples         |
//
// As on a USRP, a late packet is dropped and the next goes on time, and the last samples
// of a burst stay in the filters. A plain radio reports no fault at all: after an
// underflow it goes on where it was, and what it fails to receive is just not there.
#include "front_end.h"
#include "resampler.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Version.hpp>
#include <atomic>
#include <condition_variable>
#include <deque>
#include <map>
#include <random>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using names = std::vector<std::string>;

constexpr double cable = 0.37; // puts a node's full amplitude 15 dB above the CP's level
constexpr size_t held_back = 18; // samples
constexpr int64_t fifo = 24'000; // samples in the device, besides the host's packets
constexpr int64_t forced_gap = 2500;

class radio : public SoapySDR::Device
{
public:
    explicit radio(const Kwargs& args) : d_args(args), d_air(args.at("air"))
    {
        const std::map<std::string, family> kinds{ { "b2xx", family::b2xx },
                                                   { "n2x0", family::n2x0 },
                                                   { "x3x0", family::x3x0 },
                                                   { "plain", family::plain } };
        const family kind =
            args.count("family") ? kinds.at(args.at("family")) : family::b2xx;
        d_ends[SOAPY_SDR_TX] = { kind, true, 1e-6 * number("ppm", 0) };
        d_ends[SOAPY_SDR_RX] = { kind, false };
        d_plain = kind == family::plain;
        if (d_plain)
            d_resamplers =
                std::vector<resampler>(2, resampler(d_ends[SOAPY_SDR_TX].error));
    }

    std::string getHardwareKey() const override
    {
        return d_ends[0].b2xx ? "B210" : "other";
    }
    Kwargs getHardwareInfo() const override { return { { "serial", "0" } }; }
    size_t getNumChannels(int) const override
    {
        return d_ends[0].kind == family::n2x0 ? 1 : 2;
    }
    names listAntennas(int, size_t) const override { return { "TX/RX", "RX2" }; }
    names listClockSources() const override
    {
        return { "internal", "external", "gpsdo" };
    }
    std::string getClockSource() const override { return d_reference; }
    void setClockSource(const std::string& source) override { d_reference = source; }
    names listSensors() const override { return { "ref_locked" }; }
    std::string readSensor(const std::string&) const override { return "true"; }
    SoapySDR::ArgInfo getSensorInfo(const std::string&) const override
    {
        SoapySDR::ArgInfo info;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }

    names listGains(int, size_t) const override { return { "PGA" }; }
    Range getGainRange(int way, size_t, const std::string&) const override
    {
        return { 0, d_ends[way].most_gain(), 0.25 };
    }
    void setGain(int way, size_t, const std::string&, double gain) override
    {
        d_ends[way].gain = gain;
    }
    double getGain(int way, size_t, const std::string&) const override
    {
        return d_ends[way].gain;
    }

    RangeList getSampleRateRange(int, size_t) const override { return { { 1e4, 5e7 } }; }
    void setSampleRate(int way, size_t, double rate) override
    {
        d_ends[d_way = way].set_rate(d_rate = rate);
    }
    double getSampleRate(int way, size_t) const override { return d_ends[way].rate; }
    double getMasterClockRate() const override { return d_ends[d_way].clock_rate; }
    double getBandwidth(int way, size_t) const override
    {
        return d_ends[way].bandwidth();
    }
    RangeList getBandwidthRange(int way, size_t) const override
    {
        return { { 2e5, d_ends[way].bandwidth() } };
    }

    names listFrequencies(int, size_t) const override
    {
        return d_plain ? names{ "RF" } : names{ "RF", "BB" };
    }
    RangeList getFrequencyRange(int way, size_t, const std::string& part) const override
    {
        const double half = d_ends[way].clock_rate / 2;
        return { part == "RF" ? Range(50e6, 6e9) : Range(-half, half) };
    }
    void setFrequency(
        int way, size_t, const std::string& part, double hz, const Kwargs&) override
    {
        part == "RF" ? d_ends[way].set_lo(std::clamp(hz, 50e6, 6e9))
                     : d_ends[way].set_dsp(hz);
    }
    double getFrequency(int way, size_t, const std::string& part) const override
    {
        return part == "RF" ? d_ends[way].lo : d_ends[way].dsp;
    }

    bool hasHardwareTime(const std::string&) const override { return !d_plain; }
    long long getHardwareTime(const std::string&) const override
    {
        return time_of(now());
    }
    /// As if set to the host's time, with a known error.
    void setHardwareTime(long long, const std::string&) override
    {
        d_ahead = number("clock_error", 0);
    }

    Stream* setupStream(int way,
                        const std::string&,
                        const std::vector<size_t>& channels,
                        const Kwargs&) override
    {
        d_ends[way].channels = channels.size();
        if (d_ends[way].b2xx && d_ends[0].channels + d_ends[1].channels == 3)
            throw std::runtime_error(
                "a B210 cannot send on two channels and receive on one");
        std::normal_distribution<float> normal(0, number("noise", 4.5e-4) * M_SQRT1_2);
        while (way == SOAPY_SDR_RX && d_noise.size() < 1 << 18)
            d_noise.emplace_back(normal(d_random), normal(d_random));
        return reinterpret_cast<Stream*>(&d_ends[way]);
    }
    size_t getStreamMTU(Stream*) const override { return packet; }
    int activateStream(Stream* stream, int, long long, size_t) override
    {
        if (!end_of(stream).transmit) {
            d_clock.set_abandoned(false);
            d_began = d_next_in = now(), d_receiving = true;
        }
        return 0;
    }
    int deactivateStream(Stream* stream, int, long long) override
    {
        if (!end_of(stream).transmit && d_receiving.exchange(false))
            d_clock.set_abandoned(true);
        return 0;
    }

    int readStream(Stream* stream,
                   void* const* buffers,
                   size_t count,
                   int& flags,
                   long long& time,
                   long timeout) override
    {
        count = std::min(count, packet);
        // Once stopped it must time out, or gr-uhd would flush it for ever.
        const auto chunk = int64_t(number("chunk", 1));
        const int64_t whole = (d_next_in + int64_t(count) + chunk - 1) / chunk * chunk;
        if (!d_receiving || !d_clock.run_until(whole / d_rate, timeout))
            return SOAPY_SDR_TIMEOUT;
        const double every = number(d_plain ? "slip_every" : "overflow_every", 1e9);
        const bool forced = d_next_in - d_began > every * d_rate;
        if (forced || now() - d_next_in > room("num_recv_frames") + 2 * chunk) {
            d_began = forced ? d_next_in + (d_plain ? slip() : forced_gap) : now();
            d_clock.run_until(d_began / d_rate, 1'000'000);
            d_air.take(d_next_in, nullptr, std::min(d_began - d_next_in, air::length));
            d_next_in = d_began;
            if (!d_plain)
                return SOAPY_SDR_OVERFLOW;
            d_clock.run_until((d_next_in + count) / d_rate, 1'000'000);
        }
        auto* samples = static_cast<cfloat*>(buffers[0]);
        std::fill_n(samples, count, 0);
        d_air.take(d_next_in, samples, count);
        end_of(stream).mix(samples, count, d_next_in / d_rate, d_next_in - d_began, 1);
        auto* parts = reinterpret_cast<float*>(samples);
        const auto* noise =
            reinterpret_cast<float*>(&d_noise[d_random() % (d_noise.size() - packet)]);
        for (size_t i = 0; i < 2 * count; i++)
            parts[i] = std::clamp(parts[i] + noise[i], -1.0f, 1.0f);
        flags = d_plain ? 0 : SOAPY_SDR_HAS_TIME, time = d_plain ? 0 : time_of(d_next_in);
        d_next_in += count;
        return int(count);
    }

    int writeStream(Stream* stream,
                    const void* const* buffers,
                    size_t given,
                    int& flags,
                    long long time,
                    long timeout) override
    {
        const size_t count = std::min(given, packet);
        if (d_plain)
            return write_plainly(end_of(stream), buffers, count, timeout);
        const int64_t first = flags & SOAPY_SDR_HAS_TIME ? sample_of(time) : d_next_out;
        if (!d_clock.await((first + int64_t(count) - room("num_send_frames")) / d_rate,
                           timeout))
            return SOAPY_SDR_TIMEOUT;
        // gr-uhd may repeat the time inside a burst, which then just goes on.
        if (flags & SOAPY_SDR_HAS_TIME && (d_ended || first != d_next_out))
            d_bursts++, d_packets = d_streamed = 0;
        d_ended = count == given && flags & SOAPY_SDR_END_BURST;
        auto strikes = [&](const char* name) {
            return d_bursts % int(number(name, 1e9)) == 0;
        };
        const bool forced =
            strikes("late_every") || (d_packets == 1 && strikes("underflow_every"));
        if (forced || first < now() + number("latency", 0) * d_rate) {
            report(d_streamed ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIME_ERROR, first);
            d_streamed = 0;
        } else {
            for (size_t channel = 0; channel < end_of(stream).channels; channel++) {
                const auto* own = static_cast<const cfloat*>(buffers[channel]);
                d_samples.assign(own, own + count - d_ended * std::min(count, held_back));
                radiate(channel, first);
            }
            d_streamed += count;
        }
        d_next_out = first + count, d_packets++;
        return int(count);
    }

    int readStreamStatus(
        Stream*, size_t& channels, int& flags, long long& time, long timeout) override
    {
        std::unique_lock lock(d_mutex);
        if (!d_reported.wait_for(lock, std::chrono::microseconds(timeout), [&] {
                return !d_events.empty();
            }))
            return SOAPY_SDR_TIMEOUT;
        const auto [event, when] = d_events.front();
        d_events.pop_front();
        channels = 1, flags = SOAPY_SDR_HAS_TIME, time = when;
        return event;
    }

private:
    static front_end& end_of(Stream* stream)
    {
        return *reinterpret_cast<front_end*>(stream);
    }

    int write_plainly(const front_end& end,
                      const void* const* buffers,
                      size_t count,
                      long timeout)
    {
        const resampler& clock = d_resamplers[0];
        const double due = clock.on_air(d_next_out + int64_t(count)) / d_rate;
        if (!d_clock.await(due - number("buffer", 0.03), timeout))
            return SOAPY_SDR_TIMEOUT;
        if (d_next_out - d_slipped > number("slip_every", 1e9) * d_rate)
            d_slipped = d_next_out += slip();
        if (const int64_t soonest = clock.own(now()) + 4 * resampler::half;
            d_next_out < soonest)
            d_slipped = d_next_out = soonest + int64_t(d_rate / 1000);
        for (size_t channel = 0; channel < end.channels; channel++) {
            const auto* own = static_cast<const cfloat*>(buffers[channel]);
            radiate(channel,
                    d_resamplers[channel].run(d_next_out, own, count, d_samples));
        }
        d_next_out += count;
        return int(count);
    }

    /// Put d_samples on the air.
    void radiate(size_t channel, int64_t first)
    {
        const int ring = int(number("radio", 0) + channel);
        const auto path = cfloat(std::polar(cable, 2.0 * ring));
        d_ends[SOAPY_SDR_TX].mix(
            d_samples.data(), d_samples.size(), first / d_rate, d_streamed, path);
        d_air.write(ring % air::rings, first, d_samples.data(), d_samples.size());
    }

    /// Samples, from one to some thousands.
    int64_t slip()
    {
        const std::lock_guard lock(d_mutex);
        return std::llround(std::exp2(std::uniform_real_distribution<>(0, 13)(d_slips)));
    }

    double number(const char* name, double usual) const
    {
        const auto found = d_args.find(name);
        return found == d_args.end() ? usual : std::stod(found->second);
    }
    int64_t room(const char* frames) const
    {
        return fifo + packet * int64_t(number(frames, 16));
    }

    // Samples count the air's time from its epoch, and nanoseconds this radio's.
    int64_t now() const { return int64_t(d_clock.now() * d_rate); }
    int64_t ahead() const { return std::llround(d_ahead * d_rate); }
    long long time_of(int64_t sample) const
    {
        return d_clock.epoch_ns() + std::llround((sample + ahead()) / d_rate * 1e9);
    }
    int64_t sample_of(long long time) const
    {
        return std::llround((time - d_clock.epoch_ns()) * 1e-9 * d_rate) - ahead();
    }

    void report(int event, int64_t sample)
    {
        const std::lock_guard lock(d_mutex);
        d_events.emplace_back(event, time_of(sample));
        d_reported.notify_one();
    }

    const Kwargs d_args;
    air d_air;
    air_clock& d_clock = d_air.clock();
    front_end d_ends[2];
    bool d_plain;
    std::vector<resampler> d_resamplers;
    std::vector<cfloat> d_samples;
    int d_way = 0;
    std::string d_reference = "internal";
    double d_rate = 1e6;
    double d_ahead = -1000 * number("radio", 0); ///< seconds, until its clock is set
    std::mt19937 d_random, d_slips{ unsigned(number("radio", 0)) };
    std::vector<cfloat> d_noise;
    std::atomic<bool> d_receiving = false;
    int64_t d_began = 0, d_next_in = 0;
    bool d_ended = true;
    int64_t d_next_out = 0, d_bursts = 0, d_packets = 0, d_streamed = 0, d_slipped = 0;
    std::mutex d_mutex;
    std::condition_variable d_reported;
    std::deque<std::pair<int, long long>> d_events;
};

const SoapySDR::Registry registered(
    "semac_test",
    [](const Kwargs& args) { return SoapySDR::KwargsList(args.count("air"), args); },
    [](const Kwargs& args) -> SoapySDR::Device* { return new radio(args); },
    SOAPY_SDR_ABI_VERSION);

} // namespace
