// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR driver of simulated radios, so that the real libuhd, gr-uhd and gr-soapy can
// run without hardware. Open it by name: driver=semac_test,air=FILE,radio=NUMBER, and for
// UHD also type=soapy. A second channel sends as the next radio would.
//
// | further argument  | meaning                                                     |
// | family            | b2xx, the default; n2x0; x3x0; or plain, with no timestamps |
// | fault             | busy: no stream opens; stuck: one never opens; or deaf: one |
// |                   | opens, but cannot be activated                              |
// | silent_after      | seconds after which it gives, or takes, no more samples     |
// | bits              | of its converters. Its transmitter truncates                |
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
// It also answers to driver=hackrf, lime, rtlsdr and plutosdr: as a plain radio with the
// buffers, converters and ports of those drivers' source. That is safe only because
// soapy_radios.py leaves SoapySDR no folder of modules but this one's.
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
constexpr int64_t hackrf_buffer = 131'072, lime_transfers = 16'320; // samples

class radio : public SoapySDR::Device
{
public:
    explicit radio(const Kwargs& args) : d_args(args), d_air(args.at("air"))
    {
        const std::map<std::string, family> kinds{ { "b2xx", family::b2xx },
                                                   { "n2x0", family::n2x0 },
                                                   { "x3x0", family::x3x0 },
                                                   { "plain", family::plain } };
        const family kind = !is("driver", "semac_test") ? family::plain
                            : args.count("family")      ? kinds.at(args.at("family"))
                                                        : family::b2xx;
        d_ends[SOAPY_SDR_TX] = { kind, true, 1e-6 * number("ppm", 0) };
        d_ends[SOAPY_SDR_RX] = { kind, false };
        d_plain = kind == family::plain;
        d_steps = float(
            std::exp2(number("bits", d_hackrf || is("driver", "rtlsdr") ? 8 : 0) - 1));
        if (d_lime)
            d_ports[SOAPY_SDR_TX] = "BAND1", d_ports[SOAPY_SDR_RX] = "LNAL";
        if (d_plain)
            d_resamplers =
                std::vector<resampler>(2, resampler(d_ends[SOAPY_SDR_TX].error));
    }

    std::string getHardwareKey() const override
    {
        return d_ends[0].b2xx ? "B210" : d_lime ? "LimeSDR-USB" : "other";
    }
    Kwargs getHardwareInfo() const override { return { { "serial", "0" } }; }
    size_t getNumChannels(int) const override
    {
        return d_ends[0].kind == family::n2x0 ? 1 : 2;
    }
    names listAntennas(int way, size_t) const override
    {
        return !d_lime               ? names{ "TX/RX", "RX2" }
               : way == SOAPY_SDR_TX ? names{ "BAND1", "BAND2" }
                                     : names{ "LNAH", "LNAL", "LNAW" };
    }
    void setAntenna(int way, size_t, const std::string& port) override
    {
        d_ports[way] = port;
    }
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
        return { d_lime ? -12.0 : 0.0, d_ends[way].most_gain(), 0.25 };
    }
    void setGain(int way, size_t, const std::string&, double gain) override
    {
        d_ends[way].gain = gain;
    }
    void setGain(int way, size_t, double gain) override { d_ends[way].gain = gain; }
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
    void setMasterClockRate(double rate) override
    {
        for (front_end& end : d_ends)
            end.fixed_clock = rate, end.set_rate(d_rate);
    }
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

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfo info;
        info.key = d_hackrf ? "buffers" : "bufferLength";
        return SoapySDR::ArgInfoList(d_hackrf || d_lime, info);
    }

    Stream* setupStream(int way,
                        const std::string&,
                        const std::vector<size_t>& channels,
                        const Kwargs& args) override
    {
        if (is("fault", "busy"))
            throw std::runtime_error("Device or resource busy");
        while (is("fault", "stuck"))
            std::this_thread::sleep_for(std::chrono::seconds(1));
        if (way == SOAPY_SDR_TX) {
            auto given = [&](const char* name, double usual) {
                return args.count(name) ? std::stod(args.at(name)) : usual;
            };
            d_held = d_hackrf ? (given("buffers", 15) + 4) * hackrf_buffer
                     : d_lime ? given("bufferLength", 1 << 22) + lime_transfers
                              : number("buffer", 0.03) * d_rate;
        }
        d_ends[way].channels = channels.size();
        d_ends[way].set_rate(d_rate); // a B210 chooses its clock again
        d_ends[way].set_dsp(d_ends[way].dsp);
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
        if (is("fault", "deaf"))
            return SOAPY_SDR_STREAM_ERROR;
        if (!end_of(stream).transmit) {
            d_clock.set_abandoned(false);
            d_began = d_next_in = now(), d_receiving = true;
        }
        return 0;
    }
    int deactivateStream(Stream* stream, int, long long) override
    {
        if (!end_of(stream).transmit && d_receiving.exchange(false) && d_has_read)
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
        const auto chunk = int64_t(
            number("chunk", d_hackrf || is("driver", "rtlsdr") ? hackrf_buffer : 1));
        const int64_t whole = (d_next_in + int64_t(count) + chunk - 1) / chunk * chunk;
        if (is_silent())
            return timed_out(timeout);
        if (!d_receiving || !d_clock.run_until(whole / d_rate, timeout))
            return SOAPY_SDR_TIMEOUT;
        d_has_read = true;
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
        end_of(stream).mix(samples,
                           count,
                           d_next_in / d_rate,
                           d_next_in - d_began,
                           port_gain(SOAPY_SDR_RX));
        auto* parts = reinterpret_cast<float*>(samples);
        const auto* noise =
            reinterpret_cast<float*>(&d_noise[d_random() % (d_noise.size() - packet)]);
        for (size_t i = 0; i < 2 * count; i++)
            parts[i] = std::clamp(parts[i] + noise[i], -1.0f, 1.0f);
        for (size_t i = 0; d_steps > 1 && i < 2 * count; i++)
            parts[i] = std::min(std::rint(parts[i] * d_steps), d_steps - 1) / d_steps;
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
        if (is_silent())
            return timed_out(timeout);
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
        // A HackRF makes room a whole buffer at a time.
        const int64_t step = d_hackrf ? hackrf_buffer : 1;
        const int64_t until = (d_next_out + int64_t(count) + step - 1) / step * step;
        if (!d_clock.await((clock.on_air(until) - d_held) / d_rate, timeout))
            return SOAPY_SDR_TIMEOUT;
        if (d_next_out - d_slipped > number("slip_every", 1e9) * d_rate)
            d_slipped = d_next_out += slip();
        if (const int64_t soonest = clock.own(now()) + 4 * resampler::half;
            d_next_out < soonest)
            d_slipped = d_next_out = soonest + int64_t(d_rate / 1000);
        for (size_t channel = 0; channel < end.channels; channel++) {
            const auto* own = static_cast<const cfloat*>(buffers[channel]);
            if (d_steps > 1) {
                auto cut = [most = d_steps - 1](float x) {
                    return std::trunc(x * most) / most;
                };
                d_converted.resize(count);
                for (size_t i = 0; i < count; i++)
                    d_converted[i] = { cut(own[i].real()), cut(own[i].imag()) };
                own = d_converted.data();
            }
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
        const auto path = cfloat(std::polar(cable * port_gain(SOAPY_SDR_TX), 2.0 * ring));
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

    /// A LimeSDR's cables are in the sockets that suit the carrier.
    float port_gain(int way) const
    {
        return d_lime && d_ports[way] != "BAND2" && d_ports[way] != "LNAH" ? 1e-4f : 1;
    }

    bool is_silent() const
    {
        return is("fault", "deaf") || d_clock.now() > number("silent_after", 1e9);
    }
    static int timed_out(long timeout)
    {
        std::this_thread::sleep_for(std::chrono::microseconds(timeout));
        return SOAPY_SDR_TIMEOUT;
    }

    bool is(const char* name, const char* value) const
    {
        return d_args.count(name) && d_args.at(name) == value;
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
    const bool d_hackrf = is("driver", "hackrf"), d_lime = is("driver", "lime");
    float d_steps;     ///< of its converters, from 0 to full scale; under 1 for floats
    double d_held = 0; ///< samples, in a plain transmitter's buffers
    std::string d_ports[2];
    bool d_has_read = false;
    air d_air;
    air_clock& d_clock = d_air.clock();
    front_end d_ends[2];
    bool d_plain;
    std::vector<resampler> d_resamplers;
    std::vector<cfloat> d_samples, d_converted;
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

struct named_driver : SoapySDR::Registry {
    named_driver(const char* name)
        : Registry(
              name,
              [](const Kwargs& args) {
                  return SoapySDR::KwargsList(args.count("air"), args);
              },
              [](const Kwargs& args) -> SoapySDR::Device* { return new radio(args); },
              SOAPY_SDR_ABI_VERSION)
    {
    }
};

const named_driver registered[] = {
    "semac_test", "hackrf", "lime", "rtlsdr", "plutosdr"
};

} // namespace
