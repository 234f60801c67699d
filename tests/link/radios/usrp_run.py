"""Runs four nodes and a CP on the stand-ins for USRPs, and writes what it saw to seen.json.

Its argument is a JSON object of the fields of `Run`. It reads table.json and 0.f32 to 3.f32.
"""

import contextlib
import dataclasses
import json
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import usrp_stand_in as stand_in

import gnuradio
import semac
from gnuradio import gr
from gnuradio.semac import CpClient, NodeClient
from gnuradio.semac.link.blocks.cp import ofdm_cp
from gnuradio.semac.link.blocks.node import _Bursts
from gnuradio.semac.link.radios import usrp

RATE, CONTROL = 200_000.0, "ipc://control"
FAMILIES = ["b2xx", "ubx", "b2xx", "ubx"]


@dataclasses.dataclass
class Run:
    route: str  # "flowgraphs", "commands" or "clients"
    latency: float = 0.02
    delay: float | None = None
    troubles: tuple = ()
    gain: float | None = None  # for every radio, in place of what suits it
    plain_tuning: bool = False  # uhd.tune_request(frequency, rate)
    patience: float = 5

    def gain_of(self, family, direction):
        suits = {"b2xx": stand_in.B2xx, "ubx": stand_in.Ubx}[family].enough[direction]
        return suits if self.gain is None else self.gain


class Hosts:
    """Watches the blocks, to tell the World when they have nothing left to do."""

    def __init__(self):
        self.cp, self.nodes, self.frames = None, {}, []
        self.given = self.taken = 0  # samples, from the source to the CP
        self.granted = -1

    def __str__(self):
        return f"CP: {self.taken} of {self.given} samples, grant {self.granted}; {self.nodes}"

    def watch(self, changed):
        def after(block_class, note):
            step = block_class._step

            def watched(block, inputs, outputs):
                before = block.nitems_read(0)
                made = step(block, inputs, outputs)
                with changed:
                    note(block, block.nitems_read(0) - before, max(made, 0))
                    changed.notify_all()
                return made

            block_class._step = watched

        after(ofdm_cp, self.note_cp)
        after(_Bursts, self.note_node)

    def note_cp(self, block, taken, _made):
        if not self.cp:
            self.cp = block.coordinator
            self.cp.observers.append(self)
            roster = self.cp.roster  # a slow machine must not make a node go missing
            roster._contact = dataclasses.replace(roster._contact, timeout=60)
        self.taken, self.granted = self.taken + taken, self.cp._frame - 1

    def note_node(self, block, _taken, made):
        answered, written = self.nodes.get(block.participant._node, (-1, 0))
        answered = answered if len(block._left) else block.participant._latest[1]
        self.nodes[block.participant._node] = answered, written + made

    def samples(self, start, samples):
        pass

    def frame(self, grant, outcome, remarks, cp):
        self.frames.append((grant.count, outcome.status, cp.feedback_delay, cp.states()))

    def expect(self, count):
        self.given += count
        if self.granted < 0:  # the nodes have yet to call
            time.sleep(0.005)

    def idle(self):
        answered = all(frame >= self.granted for frame, _ in self.nodes.values())
        answered |= bool(self.cp) and len(self.cp._stand_ins.get(self.granted, ())) == len(FAMILIES)
        return self.taken == self.given and answered and len(self.nodes) == len(FAMILIES)

    def written(self, node):
        return self.nodes.get(node, (-1, 0))[1]

    def frames_with_rounds(self):
        return sum(count > 0 for count, *_ in self.frames)

    def finished(self):
        return bool(self.cp and self.cp.finished)


def flowgraphs(run):
    import usrp_cp
    import usrp_node

    assert usrp_cp.uhd is usrp_node.uhd is uhd
    common = {"control": CONTROL, "rate": RATE}
    graphs = [
        usrp_node.usrp_node(
            device=f"{family}={k}",
            index=k,
            readings=f"{k}.f32",
            gain=run.gain_of(family, "tx"),
            **common,
        )
        for k, family in enumerate(FAMILIES)
    ]
    delay = {} if run.delay is None else {"delay": run.delay}
    gain = run.gain_of("b2xx", "rx")
    graphs.append(usrp_cp.usrp_cp(device="b2xx=9", gain=gain, **delay, **common))
    for graph in graphs:
        graph.start()
    for graph in graphs:
        graph.wait()


def commands(run):
    common = {"radio": "uhd", "frequency": stand_in.CARRIER, "control": CONTROL, "rate": RATE}
    with ThreadPoolExecutor(len(FAMILIES)) as pool:
        nodes = [
            pool.submit(
                semac.run_node,
                table,
                k,
                f"{k}.f32",
                raw=True,
                device=f"{family}={k}",
                gain=run.gain_of(family, "tx"),
                **common,
            )
            for k, family in enumerate(FAMILIES)
        ]
        semac.run_cp(
            table,
            "estimates.csv",
            device="b2xx=9",
            gain=run.gain_of("b2xx", "rx"),
            feedback_delay=run.delay,
            patience=run.patience,
            **common,
        )
        for node in nodes:
            node.result()


def clients(run):
    """Two updates of each node's readings. The means go to means.npy."""
    common = {"radio": "uhd", "frequency": stand_in.CARRIER, "control": CONTROL, "rate": RATE}
    common |= {"side": "ipc://side"}
    own = {"device": "b2xx=9", "gain": run.gain_of("b2xx", "rx"), "feedback_delay": run.delay}
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(len(FAMILIES)) as pool:
        nodes = [
            stack.enter_context(
                NodeClient(
                    table, k, device=f"{family}={k}", gain=run.gain_of(family, "tx"), **common
                )
            )
            for k, family in enumerate(FAMILIES)
        ]
        cp, means = stack.enter_context(CpClient(table, **own, **common)), []
        while not (
            hosts.cp and hosts.cp.started and all(hosts.cp.roster.present())
        ):  # for the World
            time.sleep(0.01)
        for _ in range(2):
            sent = [
                pool.submit(node.aggregate, np.fromfile(f"{k}.f32", "f"))
                for k, node in enumerate(nodes)
            ]
            means += [cp.aggregate(), *(future.result() for future in sent)]
    np.save("means.npy", means)


def start_in_turn(graph, *arguments):
    """GNU Radio's buffers can fail to map if two threads make them at once."""
    with starting:
        start(graph, *arguments)


def end_at_a_fault():
    """The flowgraphs would wait for each other for minutes."""
    while not world.faults:
        time.sleep(0.2)
    print("A rule was broken:", world.faults, hosts, file=sys.stderr, flush=True)
    os._exit(1)


run, table, hosts = Run(**json.loads(sys.argv[1])), semac.load("table.json"), Hosts()
world = stand_in.World(table, RATE, hosts, run.latency, run.troubles)
hosts.watch(world.changed)
sys.modules["gnuradio.uhd"] = gnuradio.uhd = uhd = stand_in.module(world)
starting, start, gr.top_block.start = threading.Lock(), gr.top_block.start, start_in_turn
if run.plain_tuning:
    usrp.usrp_tuning = lambda frequency, rate, *_: uhd.tune_request(frequency, rate)
threading.Thread(target=end_at_a_fault, daemon=True).start()
{"flowgraphs": flowgraphs, "commands": commands, "clients": clients}[run.route](run)
assert not world.faults and not world.troubles, (world.faults, world.troubles)
seen = {
    "frames": [{"rounds": n, "status": s, "delay": delay} for n, s, delay, _ in hosts.frames],
    "nodes": [dataclasses.asdict(state) for state in hosts.frames[-1][-1]],
    "slacks": world.slacks,
}
Path("seen.json").write_text(json.dumps(seen))
