"""Targets for a fuzzer. Each turns any bytes into a nearly sound input, and gives that to a parser.

The parser may refuse it in its own way, or accept it. Anything else, a warning too, is a fault.
"""

import contextlib
import functools
import json
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import semac
from semac.link.ofdm import frame_decoder
from semac.link.ofdm.sender import OfdmSender
from semac.link.recordings.replay import replayed
from semac.link.settings import Timing
from semac.link.transport import framing, messages
from semac.tables.table import digest, from_text, to_text

FIXTURES = Path(__file__).parents[1] / "fixtures"
TABLES = [path for path in sorted(FIXTURES.glob("v*.json")) if path.stem != "v1-packed"]
ODD = [
    None, True, "", "x", "\ud800", [], {}, [[]], [0], 0, -1, 1, 2, 3, 2.0, 0.5, -0.5, 65, 4097,
    2**31, 2**63, -(2**70), 10**400, 1e-300, 1e-40, 1e30, 1e140, 1e308, float("nan"), float("inf"),
]  # fmt: skip
recorded_table = functools.cache(lambda: semac.load(FIXTURES / "v1-recorded.json"))
sender = functools.cache(lambda: OfdmSender(recorded_table(), (0,)))
_built, _build = {}, frame_decoder.RoundDecoder


def round_decoder(table, transmitters, *settings):
    """It is slow to build."""
    if transmitters.code not in _built:
        _built[transmitters.code] = _build(table, transmitters, *settings)
    return _built[transmitters.code]


class Choices:
    def __init__(self, data):
        self._bytes = iter(data)

    def below(self, count):
        return (next(self._bytes, 0) + (count > 256) * 256 * next(self._bytes, 0)) % count

    def of(self, items):
        return items[self.below(len(items))]

    def changed(self, item, others):
        """JSON data with one part dropped, repeated, scaled, or replaced by one of `others`."""
        action = self.below(16)
        if item and isinstance(item, dict | list) and action > 1:
            key = self.of([*item] if isinstance(item, dict) else range(len(item)))
            if action == 2:
                del item[key]
            elif action == 3 and isinstance(item, list):
                item.insert(key, json.loads(json.dumps(item[key])))
            else:
                item[key] = self.changed(item[key], others)
            return item
        if type(item) in (int, float) and abs(item) < 1e300 and action > 7:
            return item * self.of([-1, 2, 1000, 1 + 1e-7]) + self.of([0, 1, -1])
        if isinstance(item, str) and action > 7:
            at = self.below(len(item) + 1)
            return item[:at] + chr(self.below(128)) + item[at + self.below(3) :]
        return json.loads(json.dumps(self.of(others)))

    def spoilt(self, document, *more):
        for _ in range(1 + self.below(3)):
            document = self.changed(document, [*ODD, *more])
        return json.dumps(document)


@contextlib.contextmanager
def refusing(*errors):
    with contextlib.suppress(*errors), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        yield


def tables(data):
    choices = Choices(data)
    document, other = (json.loads(choices.of(TABLES).read_text()) for _ in range(2))
    del document["digest"]  # or it would refuse nearly all
    if choices.below(4) == 1:
        document[key] = other[key := choices.of([*other])]
    with refusing(semac.SemacError):
        table = from_text(choices.spoilt(document))
        y = table.encode(np.tile(table.alphabet[[0, -1], None], table.nodes)).sum(axis=1)
        table.decode(y, "mmse", table.noise_var(10), return_sigma=True)
        table.decode(y, "published", table.noise_var(10))
        assert digest(from_text(to_text(table))) == digest(table)


def recordings(data):
    choices = Choices(data)
    name = FIXTURES / choices.of(["recording-v1", "recording-v2"])
    document = json.loads(name.with_suffix(".sigmf-meta").read_text())
    samples = np.fromfile(name.with_suffix(".sigmf-data"), "<f4")
    first = choices.below(256) * len(samples) // 256
    samples[first:][: choices.below(3) * choices.below(4096)] = choices.of([0, 1, 3e38, np.nan])
    if choices.below(4) == 1:
        key = choices.of(["core:header_bytes", "core:trailing_bytes", "core:dataset"])
        (document["captures"][0] if "header" in key else document["global"])[key] = choices.of(ODD)
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(frame_decoder, "RoundDecoder", round_decoder),
        refusing(semac.SemacError),
    ):
        Path(folder, "r.sigmf-meta").write_text(choices.spoilt(document))
        Path(folder, "r.sigmf-data").write_bytes(
            samples.tobytes()[: -choices.below(3) * 999 or None]
        )
        for rounds in replayed(recorded_table(), f"{folder}/r", "mmse", Timing()):
            assert (np.isfinite(rounds.estimate) == (rounds.status == "ok")).all()


def sound_messages():
    csi = np.r_[np.zeros(5), np.tile([1.0, 0], 52), np.zeros(104)].tobytes()
    grant = messages.Grant(7, 3, 5, 8800, 1e6, 3, 9, symbols=8, level=0.02, used=b"\1" * 52)
    grant.active, grant.csi = b"\1" * 4, csi * 4
    return [grant, messages.Report(1, absent=bytes(8)), messages.Burst(1, 2, 3, 4, np.ones(9))]


def wire(data):
    choices, table = Choices(data), recorded_table()
    codec = framing.Codec(table, "ofdm")
    body = codec.encode(choices.of(sound_messages()))[:-4]
    for _ in range(1 + choices.below(6)):
        at, junk = choices.below(300), bytes(choices.below(256) for _ in range(choices.below(9)))
        body[at : at + (len(junk) if choices.below(8) else choices.below(64))] = junk
    with refusing(framing.Damaged, framing.Foreign):
        message = codec.decode(body + framing._checksum(body))
        if isinstance(message, messages.Grant):
            with contextlib.suppress(ValueError):  # which a node takes for a malformed grant
                samples = sender().burst(message, np.ones((1, 9, table.slots)))[1]
                assert (abs(samples.view("f")) <= 1).all()


TARGETS = {"tables": tables, "recordings": recordings, "messages": wire}
