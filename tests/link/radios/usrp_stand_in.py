"""Stand-ins for gr-uhd's sink and source, which behave as UHD's source says that the devices do.

No device is constructed or looked for. The address names a family and a node, as in "b2xx=0".

| behaviour                                            | in UHD or gr-uhd                   |
| the rules for tags, and the form of async messages   | usrp_sink_impl.cc                  |
| how a tune request is split, and the DSP's sign      | tune_xx_subdev_and_dsp             |
| the steps of the DSP, and a B2xx's synthesisers      | dsp_core_utils, ad9361_device.cpp  |
| the DSP's phase restarts whenever a stream does      | duc_chain.v, ddc_chain.v           |
| late packets are dropped, and the next goes on time  | new_tx_control.v                   |
| the end of a burst stays in the filters              | radio_legacy.v                     |

Time is the World's, and stands still while a host has work, so a busy machine changes nothing.
"""

import math
import threading
import time
import types
from fractions import Fraction

import numpy as np
import pmt

from gnuradio import gr
from gnuradio import uhd as real_uhd  # for its plain value types alone
from gnuradio.semac.link.radios.emulator import Emulator
from semac.radio.settings import Air

CARRIER, EPOCH = 2.45e9, 1_800_000_000
CLOCK_ERRORS = [0, 700, -450, 90]  # samples, as from setting each clock by its own host
STEP, PACKET, DEVICE_BUFFER = 500, 1000, 2000  # samples
HELD, MARGIN = 18, 64  # samples: in the filters, and by which a packet must be early
GAP, GAP_FRACTION = 2500, 0.375  # samples lost in the overflow: the stream restarts on any tick
MANUAL = real_uhd.tune_request.POLICY_MANUAL


class B2xx:
    bandwidth, highest = 56e6, 6e9
    # Gains in dB: the highest, and those that give the emulator's levels.
    gains, enough = {"tx": 89.75, "rx": 76}, {"tx": 70, "rx": 40}

    @staticmethod
    def clock_rate(rate):
        asked = rate * 2 ** math.floor(math.log2(61.44e6 / rate))
        vco = asked * (24 if asked >= 41e6 else 32)
        return asked * round(vco / 40e6 * 2088960) / (vco / 40e6 * 2088960)

    @staticmethod
    def synthesised(frequency):
        step = 80e6 / 8388593 / 2 ** math.ceil(math.log2(6e9 / frequency))
        return step * math.floor(frequency / step)


class Ubx:
    """On an N2x0."""

    bandwidth, highest = 40e6, 6e9
    gains, enough = {"tx": 31.5, "rx": 31.5}, {"tx": 10, "rx": 15}

    @staticmethod
    def clock_rate(rate):
        return 100e6

    @staticmethod
    def synthesised(frequency):
        step = 50e6 / 4095 / 2 ** math.ceil(math.log2(3e9 / frequency))
        return step * round(frequency / step)


class Device:
    """The settings, of either direction."""

    def set_up(self, address, direction):
        family, index = address.strip(",").split("=")
        self.family, self.node = {"b2xx": B2xx, "ubx": Ubx}[family], int(index)
        self.direction, self.sign = direction, {"rx": 1, "tx": -1}[direction]
        self.timed = False

    def set_samp_rate(self, rate):
        self.clock_rate = self.family.clock_rate(rate)
        self.rate = self.clock_rate / round(self.clock_rate / rate)

    def set_center_freq(self, request, _channel):
        asked = request.rf_freq if request.rf_freq_policy == MANUAL else request.target_freq
        self.lo = self.family.synthesised(min(asked, self.family.highest))
        dsp = self.sign * (self.lo - request.target_freq)
        dsp = request.dsp_freq if request.dsp_freq_policy == MANUAL else dsp
        step = self.clock_rate / 2**32
        self.dsp = step * round(np.clip(dsp, -self.clock_rate / 2, self.clock_rate / 2) / step)

    def set_gain(self, gain, _channel):
        gain = np.clip(gain, 0, self.family.gains[self.direction])
        self.amplitude = 10 ** ((gain - self.family.enough[self.direction]) / 20)

    def set_time_now(self, spec, _board):
        self.timed = abs(spec.get_real_secs() - time.time()) < 60

    def get_samp_rate(self):
        return self.rate

    def get_clock_rate(self, _board):
        return self.clock_rate

    def get_bandwidth(self, _channel):
        return self.family.bandwidth

    def get_center_freq(self, _channel):
        return self.lo - self.sign * self.dsp

    def get_gain_range(self, _channel):
        return real_uhd.meta_range_t(0, self.family.gains[self.direction], 0.25)

    def get_mboard_sensor_names(self, _board):
        return ["ref_locked"]

    def get_mboard_sensor(self, _name, _board):
        return types.SimpleNamespace(to_bool=lambda: True)

    def set_clock_source(self, *_):
        pass

    set_antenna = set_bandwidth = set_clock_source

    def mixer(self, began, first, count):
        """The phases of samples `first` on, of a stream that `began` seconds after EPOCH.

        The oscillator has run all along, and the DSP only since then.
        """
        offset = self.get_center_freq(0) - CARRIER
        if abs(offset) > self.rate / 2:  # it would alias here, but a radio filters it out
            return np.zeros(count)
        cycles = (self.lo - CARRIER) * began + offset * (first + np.arange(count)) / self.rate
        return np.exp(-self.sign * 2j * np.pi * cycles)


class World:
    """The air and the time, in the CP's samples since EPOCH.

    `hosts` says when the flowgraphs are idle: see usrp_run.py. A burst takes `latency` seconds
    from its node to its radio. `troubles` are to come, each once and in a frame with rounds.
    """

    def __init__(self, table, rate, hosts, latency, troubles):
        self.emulator = Emulator(table, Air(30, "rayleigh", radios="free"), rate)
        self.emulator.start_seconds = 0
        self.rate, self.hosts, self.latency = rate, hosts, round(latency * rate)
        self.troubles, self.faults = set(troubles), []
        self.sinks, self.source = [], None
        self.now = self.until = 0  # the step that is under way
        self.changed = threading.Condition()
        self.slacks = []  # seconds from a node's writing of each burst to its time

    def require(self, holds, rule):
        if not holds:
            self.faults.append(rule)

    def strikes(self, trouble, frames):
        """True once, when so many frames with rounds have been judged."""
        due = trouble in self.troubles and self.hosts.frames_with_rounds() >= frames
        self.troubles -= {trouble} if due else set()
        return due

    def await_that(self, condition, what):
        with self.changed:
            deadline = time.monotonic() + 30
            while not (condition() or self.hosts.finished() or self.faults):
                self.require(time.monotonic() < deadline, what)
                self.changed.wait(0.05)

    def step(self, count):
        """Let the hosts answer what has come, and the sinks go on; then give the next samples."""
        self.await_that(self.hosts.idle, "a node need not wait for its radio to answer a grant")
        with self.changed:
            for sink in self.sinks:
                sink.note_written(self.hosts.written(sink.node))
            self.until = self.now + count
            self.changed.notify_all()
        self.await_that(lambda: all(sink.idle() for sink in self.sinks), "the sinks go on")
        with self.changed:
            samples, self.now = self.emulator.receive(self.now, count), self.until
        return samples


class Sink(Device, gr.sync_block):
    def __init__(self, world, address, _stream, length_tag):
        gr.sync_block.__init__(self, "usrp_sink", [np.complex64], None)
        self.set_up(address, "tx")
        self.message_port_register_out(pmt.intern("async_msgs"))
        self.world, self.length_tag = world, length_tag
        self.writes = [(0, 0)]  # how many samples the node had written, and by when
        self.taken = self.left = self.free_from = self.reached = 0
        self.waits_for = None
        self.run = None  # of unbroken samples: when it began, how many went out, and those held
        if world:
            world.sinks.append(self)

    def note_written(self, count):
        if count > self.writes[-1][0]:
            self.writes.append((count, self.world.now))

    def idle(self):
        blocked = self.waits_for is not None and self.waits_for > self.world.until
        return blocked or self.taken >= self.writes[-1][0]

    def work(self, inputs, _outputs):
        world, samples = self.world, inputs[0]
        if not self.left:
            self.begin_burst()
        count = min(self.left, PACKET)
        if len(samples) < count:
            return 0
        inside = self.get_tags_in_window(0, 0 if self.done else 1, count)
        world.require(not inside, "no tag inside a burst")
        world.require((abs(samples[:count].view("f")) <= 1).all(), "samples are within ±1")
        self.await_room(count)
        with world.changed:
            self.take_packet(samples[:count].copy())
            self.taken, self.waits_for = self.taken + count, None
            world.changed.notify_all()
        return count

    def begin_burst(self):
        world = self.world
        tags = {str(tag.key): tag.value for tag in self.get_tags_in_window(0, 0, 1)}
        world.require(tags.keys() == {"tx_time", self.length_tag}, "a burst starts with both tags")
        whole, fraction = (pmt.tuple_ref(tags["tx_time"], i) for i in (0, 1))
        world.require(pmt.is_uint64(whole) and 0 <= pmt.to_double(fraction) < 1, "tx_time's form")
        world.require(self.timed, "the clock is set before the first burst")
        clock_rate = Fraction(self.clock_rate)
        tick = round((pmt.to_uint64(whole) + Fraction(pmt.to_double(fraction))) * clock_rate)
        self.seconds = float(tick / clock_rate - EPOCH)
        self.at = round(self.seconds * world.rate) + CLOCK_ERRORS[self.node]
        self.left, self.done = pmt.to_long(tags[self.length_tag]), 0
        world.require(self.at >= self.free_from, "bursts do not overlap")
        self.free_from = self.at + self.left
        # The host stalls before this sample: at the burst's start, or in the midst of its data.
        late = self.node == 1 and world.strikes("late", 2)
        underflow = self.node == 2 and world.strikes("underflow", 12)
        self.stall = 0 if late else 2 * PACKET if underflow else None

    def await_room(self, count):
        """Block, as send() does, until the packet has come and the device's buffer can take it."""
        world, due = self.world, self.at + self.done
        with world.changed:
            while self.writes[-1][0] < self.taken + count and not world.hosts.finished():
                world.changed.wait(0.05)
            written = next((t for n, t in self.writes if n >= self.taken + count), world.now)
            if not self.done:
                world.slacks.append((due - written) / world.rate)
            self.reached = max(self.reached, written + world.latency, due + count - DEVICE_BUFFER)
            if self.done == self.stall:
                self.reached = max(self.reached, due + PACKET // 2)
            self.waits_for = self.reached
            world.changed.notify_all()
            while self.reached > world.until and not world.hosts.finished():
                world.changed.wait(0.05)

    def take_packet(self, samples):
        due = self.at + self.done
        if self.reached > due - MARGIN:
            if self.run:
                self.publish("underflow", due)
            self.publish("time_error", max(self.reached, due))
            self.run = None
        else:
            began, sent, held = self.run or (self.seconds + self.done / self.rate, 0, samples[:0])
            wave, still_held = np.split(np.concatenate([held, samples]), [-HELD])
            if len(wave):
                gain = self.amplitude * self.world.source.amplitude  # the noise is the receiver's
                wave = gain * wave * self.mixer(began, sent, len(wave))
                self.world.emulator.send(self.node, due - len(held), wave)
            self.run = began, sent + len(wave), still_held
        self.done, self.left = self.done + len(samples), self.left - len(samples)
        if not self.left and self.run:
            self.publish("burst_ack", self.free_from)
            self.run = None

    def publish(self, event, when):
        seconds = (when - CLOCK_ERRORS[self.node]) / self.world.rate
        self.message_port_pub(pmt.intern("async_msgs"), async_message(event, seconds))


def async_message(event, seconds):
    """As the sink's async_event_loop makes it. `seconds` are since EPOCH."""
    whole, fraction = divmod(seconds, 1)
    value = pmt.make_dict()
    for key, entry in {
        "event_code": pmt.list_add(pmt.PMT_NIL, pmt.intern(event)),
        "time_spec": pmt.cons(pmt.from_long(EPOCH + int(whole)), pmt.from_double(fraction)),
        "channel": pmt.from_uint64(0),
    }.items():
        value = pmt.dict_add(value, pmt.intern(key), entry)
    return pmt.cons(pmt.intern("uhd_async_msg"), value)


class Source(Device, gr.sync_block):
    def __init__(self, world, address, _stream):
        gr.sync_block.__init__(self, "usrp_source", None, [np.complex64])
        self.set_up(address, "rx")
        self.world, self.began, self.given = world, 0.0, 0
        if world:
            world.source = self

    def work(self, _inputs, outputs):
        world = self.world
        if world.faults or world.hosts.finished():
            return -1
        if world.strikes("overflow", 22):
            self.overflow()
        count = min(len(outputs[0]), STEP)
        outputs[0][:count] = world.step(count) * self.mixer(self.began, self.given, count)
        if not self.given:
            whole, fraction = divmod(self.began, 1)
            when = pmt.make_tuple(pmt.from_uint64(EPOCH + int(whole)), pmt.from_double(fraction))
            for key, value in ("rx_time", when), ("rx_rate", pmt.from_double(self.rate)):
                self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)
        self.given += count
        world.hosts.expect(count)
        return count

    def overflow(self):
        world = self.world
        for path in world.emulator.paths:  # by the new samples, everything comes earlier
            path.delay -= GAP_FRACTION
        world.step(GAP)
        self.began, self.given = (world.now + GAP_FRACTION) / self.rate, 0


def module(world=None):
    """What takes the place of gnuradio.uhd. Without a world, its blocks can only be set up."""
    uhd = types.ModuleType("gnuradio.uhd")
    uhd.usrp_sink = lambda *arguments: Sink(world, *arguments)
    uhd.usrp_source = lambda *arguments: Source(world, *arguments)
    for name in "tune_request", "time_spec", "stream_args", "ALL_MBOARDS":
        setattr(uhd, name, getattr(real_uhd, name))
    return uhd
