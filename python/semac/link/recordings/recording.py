"""The CP's samples as a SigMF recording, with an annotation for each frame."""

import contextlib
import json
import tarfile
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import __version__
from ... import _link as kernel
from ...base import limits
from ...base.arrays import Array
from ...base.errors import SemacError, optional
from ...base.files import PathLike, check_outputs, recording_files, replacing
from ...tables.table import Table, allows_silence, digest
from ..emulator.scenes import CARRIER_HZ
from ..ofdm.outcome import Outcome, Remarks
from ..ofdm.transmitters import Transmitters
from ..ofdm.waveform import CARRIERS
from ..protocol.coordinator import Coordinator
from ..radio import Radio
from ..settings import Timing
from ..transport.messages import ROUND_TYPE, Grant, unpacked
from .dataset import read_samples, recorded_files

VERSION = 4  # of the format, which is the major version of the extension `semac`
WITHOUT_QUORUM = 3  # suffices for a table that has none, and older releases read it


class Recorder(contextlib.AbstractContextManager["Recorder"]):
    """Samples go to disk as they come. The metadata is written when the CP stops."""

    def __init__(self, name: PathLike, table: Table, timing: Timing, radio: Radio | None) -> None:
        """There is no `radio` if it is simulated."""
        with optional("sigmf", "Recording"):
            from sigmf import SigMFFile
        self._metadata = SigMFFile
        self._paths = recording_files(name)
        check_outputs(self._paths)
        for path in filter(Path.exists, self._paths):
            raise SemacError(f"{path} exists. Remove it, or give the recording another name.")
        self._version = VERSION if allows_silence(table) else WITHOUT_QUORUM
        self._owners: bytes | None = None  # of the first frame
        self._global = {
            "core:datatype": "cf32_le",
            "core:sample_rate": timing.rate,
            "core:hw": radio.name if radio else "simulated radios, at a nominal frequency",
            "core:recorder": f"gr-semac {__version__}",
            "core:extensions": [
                {"name": "semac", "version": f"{self._version}.0.0", "optional": True}
            ],
            "semac:table": digest(table),
            "semac:resend": timing.resend,
        }
        with contextlib.ExitStack() as stack:
            self._data = stack.enter_context(open(self._paths[0], "xb"))
            self._notes = stack.enter_context(tempfile.TemporaryFile("w+"))  # so memory stays flat
            self._files = stack.pop_all()
        self._captures: list[dict[str, Any]] = []
        self._rate, self._frequency = timing.rate, radio.frequency if radio else CARRIER_HZ
        self._epoch: float | None = 0 if radio and radio.timed else None  # of its clock
        self._count, self._now = 0, -1

    def samples(self, start: int, samples: Array) -> None:
        """Append to the data file. A jump in time starts a new capture."""
        if not len(samples):
            return
        if start != self._now:
            if self._epoch is None:
                self._epoch = time.time() - start / self._rate
            when = datetime.fromtimestamp(self._epoch + start / self._rate, timezone.utc)
            self._captures.append(
                {
                    "core:sample_start": self._count,
                    "core:global_index": start,
                    "core:frequency": self._frequency,
                    "core:datetime": when.strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
                }
            )
        self._data.write(samples.astype("<c8", copy=False).tobytes())
        self._count, self._now = self._count + len(samples), start + len(samples)

    def frame(self, grant: Grant, outcome: Outcome, remarks: Remarks, cp: Coordinator) -> None:
        """Annotate a frame with all that a replay cannot tell from its samples."""
        if self._owners is None:
            self._owners = grant.owners
            self._global |= {"semac:transmitters": [*grant.owners]} if grant.owners else {}
        if grant.sounding >= 0 and not grant.carried:
            return
        lost = outcome.status == "gap"
        note = {
            "core:sample_start": self._count if lost else self._count - (self._now - grant.start),
            "core:sample_count": 0 if lost else grant.length,
            "core:label": f"frame {grant.frame}",
            "semac:grant": [grant.frame, grant.start, grant.first, grant.count, grant.symbols],
            "semac:again": grant.earlier.tolist(),
            "semac:skip": grant.skip,
            "semac:level": grant.level,
            "semac:carriers": "".join("01"[used] for used in grant.used),
            "semac:status": remarks.status,
            "semac:missing": remarks.missing.tolist(),
            "semac:clipped": remarks.clipped.tolist(),
            "semac:broken": remarks.broken,
            "semac:noise": outcome.profile.hex(),
        }
        if self._version > WITHOUT_QUORUM and remarks.present is not None:
            everyone = remarks.present.all()
            note["semac:absent"] = "" if everyone else np.packbits(~remarks.present).tobytes().hex()
            note |= {} if grant.owners == self._owners else {"semac:transmitters": [*grant.owners]}
        print(json.dumps(note), file=self._notes)

    def __exit__(self, *_: object) -> None:
        with self._files:
            self._notes.seek(0)
            notes = sorted(map(json.loads, self._notes), key=lambda note: note["core:sample_start"])
        if not self._count:
            self._paths[0].unlink()
            return
        whole = {"global": self._global, "captures": self._captures, "annotations": notes}
        with replacing(self._paths[1]) as file:
            self._metadata(whole).dump(file)


class Noted(NamedTuple):
    """A frame, by its annotation."""

    grant: Grant
    remarks: Remarks
    at: int  # in the data file, unless samples have gone from it since
    profile: bytes  # of each carrier's noise
    absent: bytes  # a bit for each round and node; empty if the `missing` rounds tell all

    def with_senders(self, table: Table) -> Remarks:
        """Its remarks in full. They are large, so they are made only as the frame is decoded."""
        shape = self.grant.carried, table.nodes
        present: Array = np.ones(shape, bool)
        if self.absent:
            present = ~unpacked(self.absent, *shape)
        else:
            present[self.remarks.missing] = False
        return self.remarks.of_senders(present, table)


class Recording(NamedTuple):
    """As it was opened."""

    samples: Array  # mapped from the file
    frames: list[Noted]  # in order
    version: int  # of its format
    resend: int  # as it was live


def open_recording(name: PathLike, table: Table) -> Recording:
    """Checked against the table."""
    with optional("sigmf", "A replay"):
        import sigmf
    meta = name
    try:
        meta, text, open_data = recorded_files(name)
        # Without its data file: a recording that was cut short is still worth decoding.
        recording = sigmf.SigMFFile(document := json.loads(text))
        if recording.get_global_field("semac:table") not in (None, digest(table)):
            raise SemacError(f"{meta} was recorded with another table. Give that one.")
        extensions = recording.get_global_field("core:extensions") or []
        stated = next((entry["version"] for entry in extensions if entry["name"] == "semac"), "1")
        if (version := int(stated.partition(".")[0])) > VERSION:
            raise SemacError(
                f"{meta} is in recording format {version}, newer than this gr-semac reads "
                f"({VERSION}). Upgrade gr-semac."
            )
        owners = bytes([*(recording.get_global_field("semac:transmitters") or [])])
        frames = list(_frames(recording.get_annotations(), table, version, owners))
        if not frames or recording.get_global_field("core:datatype") != "cf32_le":
            raise SemacError(f"{meta} lists no frames of cf32_le samples. Record with --record.")
        resend = int(recording.get_global_field("semac:resend") or 0)
        if not any(frame.grant.again for frame in frames) <= resend <= limits.RESENDS:
            raise ValueError("semac:resend is out of range")
        for code in {frame.grant.owners for frame in frames}:
            Transmitters.from_code(table, code)
        return Recording(read_samples(open_data, document), frames, version, resend)
    except OSError as error:
        raise SemacError(
            f"Cannot read {error.filename}: {error.strerror}. Check the name."
        ) from None
    except SemacError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        EOFError,
        tarfile.TarError,
        sigmf.error.SigMFError,
    ) as error:
        raise SemacError(f"{meta} is damaged ({error!r}). Restore it.") from None


def _frames(
    notes: list[dict[str, Any]], table: Table, version: int, owners: bytes
) -> Iterator[Noted]:
    """In order. Raises ValueError unless they fit the table, and each other."""
    ours = sorted((note for note in notes if "semac:grant" in note), key=lambda n: n["semac:grant"])
    sizes, following, pilots = set(), None, kernel.scattered if version > 1 else 0
    for note in ours:
        frame, start, first, count, symbols = map(int, note["semac:grant"])
        used = bytes(bit == "1" for bit in note["semac:carriers"])
        grant = Grant(0, frame, start, first=first, count=count, symbols=symbols, used=used)
        grant.skip, grant.level = bool(note["semac:skip"]), float(note["semac:level"])
        rounds = [np.array(note[f"semac:{name}"], int).ravel() for name in ("missing", "clipped")]
        profile = bytes.fromhex(note["semac:noise"]) if version > 1 else b""
        earlier = np.array(note["semac:again"] if version > 2 else [], int).ravel() - first
        grant.again = earlier.astype(ROUND_TYPE).tobytes()
        grant.owners = bytes([*note.get("semac:transmitters", owners)])
        absent = bytes.fromhex(note["semac:absent"]) if allows_silence(table) else b""
        sound = (
            len(absent) in (0, -(-grant.carried * table.nodes // 8))
            and (np.diff(np.r_[-min(first, 2**31) - 1, earlier, 0]) > 0).all()
            and 0 <= first < 2**61
            and 0 <= count < 2**24
            and note["semac:status"] in ("ok", "missing", "unlocked", "slipped")
        )
        if grant.sent:
            sizes.add(symbols)
            sound &= len(used) == CARRIERS and 0 < grant.level < 1 and len(sizes) == 1
            sound &= 0 < symbols <= 4096 and grant.sent * table.slots <= symbols * (
                sum(used) - pilots
            )
            sound &= sum(used) >= 2 * pilots and len(profile) in (0, CARRIERS)
        if not (sound and all(((r >= 0) & (r < grant.carried)).all() for r in rounds)):
            raise ValueError(f"frame {frame} is out of range")
        if following not in (None, first):
            raise ValueError(f"the rounds of frame {frame} do not follow those before")
        following = first + count
        status = "unlocked" if grant.skip and note["semac:status"] == "ok" else note["semac:status"]
        remarks = Remarks(status, rounds[0], rounds[1], bool(note.get("semac:broken")))
        yield Noted(grant, remarks, int(note["core:sample_start"]), profile, absent)
