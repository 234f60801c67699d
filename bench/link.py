"""The OFDM link, simulated: ./run bench link [speed] [accuracy] [motion]"""

import contextlib
import csv
import itertools
import multiprocessing
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import semac
from gnuradio import blocks, digital, gr
from semac.link import stations
from semac.link.settings import Air, Contact, Timing

ROUNDS = 200_000


def product_table(nodes):
    return semac.design("product", nodes, range(1, 5), 2, snr_db=5)


def measured(table, seed, rounds=ROUNDS, **options):
    """The NMSE of the rounds that are ok, their share, and the seconds to the first of them."""
    x = np.random.default_rng(seed).integers(1, 5, (rounds, table.nodes))
    with tempfile.NamedTemporaryFile("r") as report:
        if options.get("link"):
            options["report"] = report.name
        found = semac.run_rounds(table, x, fading="rayleigh", seed=seed, **options)
        lock = next(
            (float(r["seconds"]) for r in csv.DictReader(report) if r["rounds"] != "0"), np.nan
        )
    ok = found.status == "ok"
    errors = (found.estimate - x.prod(axis=1))[ok] / table.span
    return 10 * np.log10(np.mean(errors**2)) if ok.any() else np.nan, ok.mean(), lock


def show(name, runs):
    nmse, ok, lock = np.transpose(runs)
    print(
        f"{name:34} NMSE {nmse.min():.2f} to {nmse.max():.2f} dB, {ok.min():.1%} ok or more, "
        f"first rounds by {lock.max():.2f} s",
        flush=True,
    )


def accuracy():
    for nodes in (4, 8):
        table = product_table(nodes)
        print(f"K={nodes}, 5 dB: simulate gives {semac.simulate(table, 5)[0].nmse_db:.2f} dB")
        show("ideal", [measured(table, seed, snr_db=5) for seed in range(5)])
        for radios in ("locked", "free"):
            link = {"snr_db": 5, "link": "ofdm", "transport": "zmq", "radios": radios}
            show(radios, [measured(table, seed, **link) for seed in range(5)])


def motion():
    table = product_table(4)
    for options in (
        *({"doppler_hz": hz} for hz in (0.5, 1, 2, 4, 8)),
        *({"doppler_hz": hz, "frame": 24} for hz in (4, 8)),
        *({"feedback_delay": seconds} for seconds in (0.05, 0.2, 0.5)),
        *({"feedback_delay": 0.05, "doppler_hz": hz} for hz in (0.5, 1)),
        *({"phase_noise_hz": hz} for hz in (0.1, 0.5)),
    ):
        name = ", ".join(f"{key} {value}" for key, value in options.items())
        if symbols := options.pop("frame", None):
            options |= {"symbols": symbols, "feedback_delay": 0.002}
        link = {
            "snr_db": 5,
            "link": "ofdm",
            "radios": "free",
            "patience": 2 + 10 * options.get("feedback_delay", 0),
            **options,
        }
        show(name, [measured(table, seed, **link) for seed in range(3)])


def _station(role, table, contact, batches, timing, answers):
    """Runs one side, and answers with its CPU seconds and its peak memory."""
    batch = np.random.default_rng(0).integers(1, 5, 2**16)
    began = time.process_time()
    if role == "cp":
        samples = Counter()
        with stations.Coordinator(table, "mmse", "ofdm", timing, contact, True) as cp:
            cp.observers.append(samples)
            for _ in stations.lockstep.run_cp(cp, table, "ofdm", contact):
                pass
        answers["samples"] = samples.count
    elif role == "channel":
        stations.channel(table, "ofdm", Air(5, "rayleigh", radios="free"), contact)
    else:
        stations.node(table, role, itertools.repeat(batch, batches), "ofdm", contact)
    answers[role] = (
        time.process_time() - began,
        int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]),
    )


class Counter:
    """Of the samples in frames that carry rounds."""

    count = 0

    def samples(self, *_):
        pass

    def frame(self, grant, outcome, *_):
        self.count += grant.length * (grant.sent and outcome.status == "ok")


def _stock_ofdm():
    """Samples for each CPU second of GNU Radio's own transmitter and receiver, in QPSK."""
    tagger = blocks.stream_to_tagged_stream(1, 1, 500, "packet_len")
    air = blocks.vector_sink_c()
    rates = []
    for chain in (
        lambda: (
            blocks.null_source(1),
            blocks.head(1, 500_000),
            tagger,
            digital.ofdm_tx(packet_length_tag_key="packet_len", bps_payload=2, scramble_bits=True),
            air,
        ),
        lambda: (
            blocks.vector_source_c(air.data()),
            digital.ofdm_rx(bps_payload=2, scramble_bits=True),
            blocks.null_sink(1),
        ),
    ):
        graph, parts = gr.top_block(), chain()
        graph.connect(*parts)
        began = time.process_time()
        graph.start()
        mark = -1
        while time.process_time() - mark > 0.03:  # the receiver does not end by itself
            mark = time.process_time()
            time.sleep(0.3)
        seconds = time.process_time() - began
        rates.append(len(air.data()) / seconds)
        graph.stop()
        graph.wait()
    return rates


def speed():
    table, context = product_table(4), multiprocessing.get_context("spawn")
    stock = dict(zip((0, "cp"), _stock_ofdm(), strict=True))
    for timing, batches in (
        (Timing(5e6), 30),
        (Timing(5e6), 300),
        (Timing(1e6), 100),
        (Timing(1e6, symbols=24), 60),
    ):
        print(f"Frames of {timing.data_symbols} symbols, at {timing.rate / 1e6:g} Msamples/s")
        with (
            tempfile.TemporaryDirectory() as folder,
            context.Manager() as manager,
            contextlib.ExitStack() as stack,
        ):
            contact, answers = Contact(f"ipc://{folder}/c", f"ipc://{folder}/a", 30), manager.dict()
            for role in ("cp", "channel", *range(4)):
                process = context.Process(
                    target=_station, args=(role, table, contact, batches, timing, answers)
                )
                process.start()
                stack.callback(process.join)
            stack.close()
            for role, name in ((0, "a node"), ("cp", "the CP")):
                seconds, memory = answers[role]
                rate = answers["samples"] / seconds
                print(
                    f"{batches << 16:>10,} rounds, {name}: {rate / 1e6:5.1f} Msamples "
                    "for each CPU second, "
                    f"{rate / stock[role]:.2f}× GNU Radio's stock OFDM; "
                    f"peak {memory / 1024:.1f} MiB",
                    flush=True,
                )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, accuracy, motion)}
    for name in sys.argv[1:] or parts:
        parts[name]()
