"""The OFDM link: its waveform, its accuracy, and its recordings."""

import csv
import json
import tarfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import sigmf
from brute_force import mmse_nmse_db, nmse_db, noise
from conftest import ROOT
from one_frame_at_a_time import Bench

import semac
from semac.link.ofdm import sounding
from semac.link.ofdm.outcome import Remarks
from semac.link.ofdm.receiver import OfdmReceiver
from semac.link.ofdm.transmitters import Transmitters
from semac.link.ofdm.waveform import Modem
from semac.link.recordings import replay
from semac.link.settings import Air, Timing
from semac.link.transport.messages import Grant

OFDM = {"link": "ofdm", "fading": "rayleigh"}


def inputs(rounds, nodes=4):
    return np.random.default_rng(0).integers(1, 5, (rounds, nodes))


def test_the_modem_is_ofdm_with_empty_dc_and_guards():
    grid = noise(np.random.default_rng(0), (3, 52), 0.01)
    samples = (Modem().modulate(grid, 0.01) * np.exp(-0.01j * np.arange(240))).reshape(3, 80)
    bins = np.fft.fftshift(np.fft.fft(samples[:, 16:], norm="ortho"), axes=1)
    assert samples[:, :16] == pytest.approx(samples[:, -16:], abs=1e-6)
    assert bins == pytest.approx(np.pad(np.insert(grid, 26, 0, axis=1), ((0, 0), (6, 5))), abs=1e-6)
    assert Modem().demodulate(samples.ravel()) == pytest.approx(grid, abs=1e-6)


def test_the_modem_clips_as_a_converter_does():
    grid = noise(np.random.default_rng(0), (3, 52), 4)
    whole = 100 * Modem().modulate(grid / 100, 0.3, tail=5).view("f")
    assert abs(whole).max() > 2 and not whole[-10:].any()
    assert Modem().modulate(grid, 0.3, tail=5).view("f") == pytest.approx(
        whole.clip(-1, 1), abs=1e-5
    )


def test_the_cp_measures_what_the_emulator_drew_and_peaks_stay_low(table):
    bench = Bench(table, Air(15, "rayleigh", 10, "free", seed=3))
    outcomes = [bench.frame(reading=4) for _ in range(150)]
    assert {o.status for o in outcomes} == {"ok"} and sum(bench.grant.used) < 52
    assert np.mean([o.noise_var for o in outcomes]) == pytest.approx(table.noise_var(15), rel=0.05)
    assert max(abs(burst.samples.view("f")).max() for burst in bench.bursts) < 1
    for k, path in enumerate(bench.emulator.paths):
        state = bench.receiver.state(k)
        assert state.carrier_offset_hz == pytest.approx(path.offset_hz, abs=0.1)
        assert state.clock_offset_ppm == pytest.approx(path.drift * 1e6, abs=0.03)
        assert state.snr_db == pytest.approx(15, abs=0.4) and state.phase_error_deg < 1
        assert (
            -1
            < state.delay_samples
            - bench.emulator.start_seconds * 1e6
            - path.delay
            + 1e6 * path.drift
            < 3.5
        )


SPOILS = {
    "absent": (lambda b: b.pop(), "late"),
    "a sample late": (lambda b: setattr(b[0], "start", b[0].start + 1), "late"),
    "cut short": (lambda b: setattr(b[1], "samples", b[1].samples[:4000]), "late"),
    "sent twice": (lambda b: b.append(b[3]), "uncertain"),
    "too loud": (lambda b: setattr(b[2], "samples", b[2].samples * 100), "overload"),
}
BORNE = {
    "turned": lambda b: setattr(b[2], "samples", b[2].samples * np.exp(0.1j)),
    "louder": lambda b: setattr(b[3], "samples", b[3].samples * 1.2),
    "all turned": lambda b: [setattr(x, "samples", x.samples * np.exp(2j)) for x in b],
    "turning": lambda b: setattr(
        b[1], "samples", b[1].samples * np.exp(1e-5j * np.arange(len(b[1].samples)))
    ),
}


@pytest.mark.parametrize("name", SPOILS)
def test_a_spoilt_burst_flags_its_frame_and_the_link_recovers(table, name):
    bench = Bench(table, Air(30, "rayleigh", radios="free"))
    assert bench.frame(SPOILS[name][0]).status == SPOILS[name][1]
    assert [bench.frame().status for _ in range(20)][-5:] == ["ok"] * 5 and bench.receiver.locked()


@pytest.mark.parametrize("rule", ["mmse", "nearest"])
@pytest.mark.parametrize("name", BORNE)
def test_a_wrong_gain_is_decoded_as_it_arrived_unless_the_user_limits_it(table, name, rule):
    bench = Bench(table, Air(45, "rayleigh", radios="free"), rule)
    bench.frame(BORNE[name])
    errors = abs(bench.rounds.estimate - bench.truth)
    assert set(bench.rounds.status) == {"ok"} and np.mean(errors > 0.1) < 0.01
    assert [bench.frame().status for _ in range(6)] == ["ok"] * 6
    strict = Bench(table, Air(45, "rayleigh", radios="free"), rule, max_phase_error=2)
    assert strict.frame(BORNE[name]).status == "stale-csi"


def test_a_burst_that_loses_its_last_samples_loses_no_pilot(table):
    bench = Bench(table, Air(30))
    outcome = bench.frame(lambda b: [setattr(x, "samples", x.samples[:-18]) for x in b])
    assert outcome.noise_var == pytest.approx(table.noise_var(30), rel=0.2)


def test_carriers_that_an_offset_pushes_into_the_filters_edge_are_unused(table):
    bench = Bench(table, Air(30))
    bench.emulator.paths[0].offset_hz = 61_000  # 3.9 carriers, so it sends that far lower
    assert [bench.frame().status for _ in range(25)][-1] == "ok"
    assert np.flatnonzero(np.frombuffer(bench.grant.used, bool) == 0).tolist() == [0, 1, 2]
    spectrum = abs(np.fft.fft(bench.bursts[0].samples)) ** 2
    assert spectrum[abs(np.fft.fftfreq(len(spectrum))) > 0.44].sum() < 0.005 * spectrum.sum()


def test_a_node_that_retunes_is_found_again(table):
    bench = Bench(table, Air(20, "rayleigh", radios="free"))
    bench.emulator.paths[2].offset_hz += 9000
    bench.emulator.paths[2].delay += 3000
    statuses = [bench.frame().status for _ in range(30)]
    assert statuses[0] == "late" and statuses[-1] == "ok"


@pytest.mark.parametrize(("variance", "dc"), [(1e-3, 0), (0, 0.1j), (1e-6, 0.3), (0, 0)])
def test_noise_and_dc_alone_give_no_frames(table, variance, dc):
    rng, receiver = (
        np.random.default_rng(0),
        OfdmReceiver(table, "mmse", Timing(), Transmitters(table)),
    )
    samples = (noise(rng, 1_000_000, variance) + dc).astype(np.complex64)
    assert list(replay.preambles(samples)) == []
    for frame, piece in enumerate(samples.reshape(40, -1)):
        assert (
            sounding.find(Grant(1, frame, frame, len(piece), level=0.3), piece, 0, 1e6, Modem())
            is None
        )
        receiver.plan(grant := Grant(1, frame, frame), [False] * 4, [0] * 4)
        assert receiver.receive(grant, piece, Remarks()).status != "ok"


@pytest.mark.parametrize(("radios", "seed"), [("locked", 1), ("free", 2)])
def test_the_link_is_as_accurate_as_the_model(table, radios, seed):
    x = inputs(200_000)
    found = semac.run_rounds(table, x, snr_db=5, radios=radios, seed=seed, **OFDM)
    ok = found.status == "ok"
    errors = (found.estimate - x.prod(axis=1))[ok]
    assert ok.mean() > 0.98
    assert nmse_db(errors, [1, 256]) == pytest.approx(mmse_nmse_db(table, np.prod, 5), abs=0.7)


@pytest.mark.parametrize(
    ("function", "nodes", "slots"), [("max", 8, 2), ("sum", 1, 1), ("sum", 20, 3)]
)
def test_other_sizes_are_exact_without_noise(function, nodes, slots):
    table = semac.design(function, nodes, range(1, 5), slots, effort=0.03)
    x = inputs(3000, nodes)
    found = semac.run_rounds(table, x, snr_db=np.inf, radios="free", **OFDM)
    assert found.estimate == pytest.approx(table.evaluate(x), abs=0.01)


def test_a_link_that_cannot_lock_flags_every_round_and_ends(command, table):
    found = semac.run_rounds(table, inputs(9000), patience=0.2, record="air", snr_db=-50, **OFDM)
    assert set(found.status) == {"unlocked"} and len(found.status) == 9000
    assert [row["status"] for row in replayed(command, status=1)] == ["unlocked"] * 9000


def test_a_channel_too_fast_to_follow_gives_flags_or_honest_sigmas(table):
    x = inputs(9000)
    found = semac.run_rounds(table, x, patience=0.2, doppler_hz=40, **OFDM)
    ok = found.status == "ok"
    assert len(ok) == 9000 and ok.mean() < 0.5
    assert np.sum((found.estimate - x.prod(axis=1))[ok] ** 2) <= 3 * np.sum(found.sigma[ok] ** 2)


@pytest.fixture
def recorded(command):
    np.savetxt("r.csv", inputs(20_000), delimiter=",")
    assert (
        command(
            "run table.json r.csv --link ofdm --radios free --snr 8 "
            "--record air --report n.csv -o live.csv"
        )[0]
        == 0
    )
    return [row["estimate"] for row in csv.DictReader(Path("live.csv").read_text().splitlines())]


def replayed(command, status=0):
    ended, out, messages = command("cp table.json --replay air.sigmf-meta")
    assert ended == status, messages
    return list(csv.DictReader(out.splitlines()))


def test_a_recording_is_sigmf_and_decodes_alike(command, recorded):
    sigmf.sigmffile.fromfile("air").validate()
    assert [row["estimate"] for row in replayed(command)] == recorded
    last = list(csv.DictReader(Path("n.csv").read_text().splitlines()))[-1]
    assert last["state"] == "locked" and float(last["snr_db"]) == pytest.approx(8, abs=1)
    assert "exists" in command("run table.json r.csv --link ofdm --record air")[2]
    semac.design("sum", 4, range(4), 2, method="analog").save("other.json")
    assert "another table" in command("cp other.json --replay air")[2]
    np.zeros(300_000, "F").tofile("air.sigmf-data")
    assert "No frame" in command("cp table.json --replay air")[2]


@pytest.mark.parametrize(
    ("length", "filler"), [(1, 0), (80, 0), (8800, 0), (20_001, 0), (0, 777), (100, 100)]
)
def test_a_recording_with_a_gap_decodes_on_both_sides(command, recorded, length, filler):
    samples = np.fromfile("air.sigmf-data", "F")
    notes = json.loads(Path("air.sigmf-meta").read_text())["annotations"]
    at = [note["core:sample_start"] for note in notes if note["semac:grant"][3]][2] + 3000
    np.r_[samples[:at], np.zeros(filler, "F"), samples[at + length :]].tofile("air.sigmf-data")
    rows = replayed(command)
    assert all(row["estimate"] in ("", live) for row, live in zip(rows, recorded, strict=True))
    ok = [row["status"] == "ok" for row in rows]
    assert all(ok[:4000]) and all(ok[-5000:]) and not all(ok)


def test_damaged_annotations_are_refused(command, recorded):
    text = Path("air.sigmf-meta").read_text()
    for place, value in ((0, -5), (2, 10**30), (2, 7), (3, 5), (4, 97)):
        meta = json.loads(text)
        [note for note in meta["annotations"] if note["semac:grant"][3]][1]["semac:grant"][
            place
        ] = value
        Path("air.sigmf-meta").write_text(json.dumps(meta))
        status, out, messages = command("cp table.json --replay air")
        assert status == 1 and "damaged" in messages and len(out.split()) < 2


def test_a_newer_recording_is_refused(command, recorded):
    meta = Path("air.sigmf-meta")
    meta.write_text(meta.read_text().replace('"3.0.0"', '"5.0.0"'))
    assert "Upgrade" in command("cp table.json --replay air")[2]


def test_a_crowded_recording_replays_with_its_flags_and_sigmas(command, mean_table):
    mean_table.save("table.json")
    found = semac.run_rounds(
        mean_table, inputs(30_000), link="ofdm", scene="crowded", snr_db=8, record="air"
    )
    status, out, _ = command("cp table.json --replay air --sigma")
    rows = list(csv.DictReader(out.splitlines()))
    assert status == 0 and [row["status"] for row in rows] == found.status.tolist()
    np.testing.assert_array_equal(np.float32([row["sigma"] or "nan" for row in rows]), found.sigma)
    assert "interference" in found.status


@pytest.mark.parametrize("form", ["archive", "compressed", "headers", "renamed"])
def test_a_recording_decodes_as_other_programs_pack_it(command, recorded, form):
    data, meta = Path("air.sigmf-data"), Path("air.sigmf-meta")
    document, name = json.loads(meta.read_text()), "air"
    if form == "headers":
        document["captures"][0]["core:header_bytes"] = 13
        document["captures"].append({"core:sample_start": 250_000, "core:header_bytes": 5})
        document["global"]["core:trailing_bytes"] = 3
        raw = data.read_bytes()
        data.write_bytes(b"H" * 13 + raw[:2_000_000] + b"again" + raw[2_000_000:] + b"end")
    elif form == "renamed":
        document["global"]["core:dataset"] = data.rename("samples.bin").name
    else:
        name = "all.sigmf" + ".gz" * (form == "compressed")
        with tarfile.open(name, "w:gz" if form == "compressed" else "w") as archive:
            for path in (data, meta):
                archive.add(path, f"all/{path.name}")
        data.unlink()
    meta.write_text(json.dumps(document))
    status, out, messages = command(f"cp table.json --replay {name}")
    assert status == 0 and [r["estimate"] for r in csv.DictReader(out.splitlines())] == recorded, (
        messages
    )


def test_a_recording_says_when_and_where_and_its_extension_is_defined(recorded):
    document = json.loads(Path("air.sigmf-meta").read_text())
    capture = document["captures"][0]
    when = datetime.strptime(capture["core:datetime"], "%Y-%m-%dT%H:%M:%S.%f%z")
    assert capture["core:frequency"] == 2.45e9 and abs(when.timestamp() - time.time()) < 3600
    defined = (ROOT / "docs/semac.sigmf-ext.md").read_text()
    keys = [key for key in (*document["global"], *document["annotations"][0]) if "semac:" in key]
    assert len(keys) > 5 and all(f"`{key}`" in defined for key in keys)
