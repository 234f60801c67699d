"""Runs four nodes and a CP on stand-ins for gr-uhd's blocks, which hold them to UHD's tag rules.

The rules are those of gnuradio/uhd/usrp_sink.h and usrp_source.h. One burst is made late, and
the source overflows once.
"""

import sys
import threading
import time
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pmt

import gnuradio
import semac
from gnuradio import gr
from gnuradio.semac.link.radios.emulator import Emulator
from gnuradio.semac.link.transport.messages import Burst
from semac.radio.settings import Air

RATE, EPOCH, CONTROL = 200_000.0, 1_800_000_000, "ipc://control"
CLOCK_ERRORS = [0, 700, -450, 90]  # samples, as from setting each clock by its own host
TABLE = semac.load("table.json")


class World:
    emulator, now, bursts, lock = (
        Emulator(TABLE, Air(30, "rayleigh", radios="free")),
        0,
        [],
        threading.Lock(),
    )
    faults, troubles = [], set()


def require(holds, rule):
    if not holds:
        World.faults.append(rule)


class Settings:
    def set_samp_rate(self, rate):
        require(rate == RATE, "the rate")

    def get_samp_rate(self):
        return RATE

    def set_time_now(self, spec, board):
        self.timed = abs(spec - time.time()) < 5

    def get_mboard_sensor_names(self, board):
        return ["ref_locked"]

    def get_mboard_sensor(self, name, board):
        return types.SimpleNamespace(to_bool=lambda: True)

    def set_clock_source(self, *_):
        pass

    set_center_freq = set_gain = set_antenna = set_bandwidth = set_clock_source


class Sink(Settings, gr.sync_block):
    def __init__(self, address, stream, length_tag):
        gr.sync_block.__init__(self, "usrp_sink", [np.complex64], None)
        self.message_port_register_out(pmt.intern("async_msgs"))
        self.node, self.length_tag = int(address.strip(",")[-1]), length_tag
        self.left = self.free_from = self.count = 0

    def work(self, inputs, _outputs):
        samples = inputs[0]
        if not self.left:
            tags = {str(tag.key): tag.value for tag in self.get_tags_in_window(0, 0, 1)}
            require(tags.keys() == {"tx_time", self.length_tag}, "a burst starts with both tags")
            whole, fraction = (pmt.tuple_ref(tags["tx_time"], i) for i in (0, 1))
            require(
                pmt.is_uint64(whole) and 0 <= pmt.to_double(fraction) < 1, "the form of tx_time"
            )
            require(self.timed, "the clock is set before the first burst")
            self.start_at = round((pmt.to_uint64(whole) - EPOCH + pmt.to_double(fraction)) * RATE)
            self.left, self.parts = pmt.to_long(tags[self.length_tag]), []
            require(self.start_at >= self.free_from, "bursts do not overlap")
            self.free_from = self.start_at + self.left
        samples = samples[: self.left]
        inside = self.get_tags_in_window(0, 0 if self.parts else 1, len(samples))
        require(not inside, "no tag inside a burst")
        require((abs(samples.view("f")) <= 1).all(), "samples are within ±1")
        self.parts.append(samples.copy())
        self.left -= len(samples)
        if not self.left:
            self.transmit(self.start_at + CLOCK_ERRORS[self.node], np.concatenate(self.parts))
        return len(samples)

    def transmit(self, start, samples):
        carries_rounds = len(samples) > 3000 and samples[1000:2000].any()
        self.count += carries_rounds
        doomed = carries_rounds and (self.node, self.count) == (1, 3)
        with World.lock:
            if start > World.now + 0.005 * RATE and not doomed:
                return World.bursts.append(Burst(self.node, 0, 0, start, samples))
        World.troubles.add("late")
        events = pmt.list1(pmt.intern("time_error"))
        value = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), events)
        self.message_port_pub(
            pmt.intern("async_msgs"), pmt.cons(pmt.intern("uhd_async_msg"), value)
        )


class Source(Settings, gr.sync_block):
    def __init__(self, address, stream):
        gr.sync_block.__init__(self, "usrp_source", None, [np.complex64])
        self.tag_next = True

    def work(self, _inputs, outputs):
        count = min(len(outputs[0]), 1000)
        time.sleep(count / RATE)
        with World.lock:
            now, bursts, World.bursts = World.now, World.bursts, []
            World.now += count
        samples = World.emulator.render(bursts, now, count, RATE)
        if any(sink.count > 24 for sink in sinks) and "overflow" not in World.troubles:
            World.troubles.add("overflow")
            World.now += 700
            self.tag_next = True
            return self.work(_inputs, outputs)
        if self.tag_next:
            whole, part = divmod(now, int(RATE))
            value = pmt.make_tuple(pmt.from_uint64(EPOCH + whole), pmt.from_double(part / RATE))
            self.add_item_tag(0, self.nitems_written(0), pmt.intern("rx_time"), value)
        outputs[0][:count], self.tag_next = samples, False
        return count


sinks = []
uhd = types.ModuleType("gnuradio.uhd")
uhd.usrp_sink = lambda *arguments: sinks.append(sink := Sink(*arguments)) or sink
uhd.usrp_source, uhd.stream_args, uhd.time_spec, uhd.ALL_MBOARDS = Source, dict, float, -1
uhd.tune_request = lambda frequency, offset: frequency
sys.modules["gnuradio.uhd"] = gnuradio.uhd = uhd


def flowgraphs():
    import usrp_cp
    import usrp_node

    assert usrp_cp.uhd is usrp_node.uhd is uhd
    common = {"control": CONTROL, "rate": RATE}
    graphs = [
        usrp_node.usrp_node(device=f"serial={k}", index=k, readings=f"{k}.f32", **common)
        for k in range(4)
    ]
    graphs.append(usrp_cp.usrp_cp(delay=0.15, **common))
    for graph in graphs:
        graph.start()
    for graph in graphs:
        graph.wait()


def commands():
    common = {"radio": "uhd", "frequency": 1e9, "control": CONTROL, "rate": RATE}
    with ThreadPoolExecutor(4) as pool:
        nodes = [
            pool.submit(
                semac.run_node, TABLE, k, f"{k}.f32", raw=True, device=f"serial={k}", **common
            )
            for k in range(4)
        ]
        semac.run_cp(
            TABLE,
            "estimates.csv",
            device="serial=9",
            feedback_delay=0.15,
            report="report.csv",
            **common,
        )
        for node in nodes:
            node.result()


{"flowgraphs": flowgraphs, "commands": commands}[sys.argv[1]]()
assert not World.faults and World.troubles == {"late", "overflow"}, (World.faults, World.troubles)
