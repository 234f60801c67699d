"""What a release promises: its names, arguments, flags and blocks, and its saved tables.

fixtures/api.txt may gain lines, and never lose one.
To add what is new: python tests/test_compatibility.py >> tests/fixtures/api.txt
"""

import ast
import dataclasses
import inspect
import json
import pickle
import typing
from pathlib import Path

import numpy as np
import pytest
import yaml
from brute_force import with_gaps
from conftest import ROOT

import semac
from gnuradio import semac as radio
from gnuradio.semac import _blocks
from semac import _kernel, _link, cli
from semac.link import options, settings
from semac.tables.table import digest

FIXTURES = ROOT / "tests/fixtures"


def arguments(name, function):
    """A line for each argument, so that a new optional one changes no old line."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return
    needed = [p.name for p in parameters if p.default is p.empty and p.name != "self"]
    yield f"{name} needs {needed}"
    for place, p in enumerate(parameters):
        if p.default is not p.empty:
            yield f"{name} takes {p.name}={p.default!r}" + f" at {place}" * (
                p.kind != p.KEYWORD_ONLY
            )


def surface():
    for module in (semac, radio):
        for name in module.__all__:
            thing, name = getattr(module, name), f"{module.__name__}.{name}"
            yield name
            if inspect.isfunction(thing):
                yield from arguments(name, thing)
            elif inspect.isclass(thing):
                if name not in ("semac.Table", "semac.Plan"):  # users do not construct these
                    yield from arguments(name, thing.__init__)
                own = {**vars(thing), **getattr(thing, "__annotations__", {})}
                hidden = (
                    "work",
                    "forecast",
                    "start",
                    "stop",
                    "space",
                    "published",
                    "network",
                    "count_prior",
                    "samples",
                    "frame",
                )
                for member in (m for m in own if m[0] != "_" and m not in hidden):
                    yield f"{name}.{member}"
                    if inspect.isfunction(vars(thing).get(member)):
                        yield from arguments(f"{name}.{member}", vars(thing)[member])
    for kind in settings.Settings.__subclasses__():
        yield from (f"option {f.name}={f.default!r}" for f in dataclasses.fields(kind))
    for command, parser in cli.parser()._subparsers._group_actions[0].choices.items():
        for action in (action for action in parser._actions if action.dest != "help"):
            for flag in action.option_strings or [action.dest]:
                yield f"semac {command} {flag}" + " (required)" * action.required
                yield from (f"semac {command} {flag} {choice}" for choice in action.choices or ())
    for path in sorted((ROOT / "grc").glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        yield from (f"{block['id']} parameter {p['id']}" for p in block["parameters"])
        for side in ("inputs", "outputs"):
            for place, port in enumerate(block.get(side, [])):
                yield f"{block['id']} {side} {port.get('id') or (place, port['dtype'])}"


def pinned():
    return set((FIXTURES / "api.txt").read_text().splitlines())


def test_nothing_public_has_gone_and_nothing_is_public_by_accident():
    assert pinned() - set(surface()) == set()
    assert set(surface()) - pinned() == set()


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("v*.json")), ids=lambda path: path.stem)
def test_a_saved_table_is_written_again_unchanged(path, folder):
    semac.load(path).save("again.json")
    assert yaml.safe_load(Path("again.json").read_text()) == yaml.safe_load(path.read_text())


def test_saved_modulations_and_published_decoders_still_decode():
    x = np.array([[1, 2, 4], [4, 4, 3]])
    sliced = semac.load(FIXTURES / "v1-bit-slicing.json")
    found = sliced.decode(sliced.encode(x).sum(axis=1), "published", 1e-6)
    assert found == pytest.approx([8, 48], rel=0.15)
    fixed, h = semac.load(FIXTURES / "v1-qam.json"), np.array([[1, 2j], [-1, 0], [0.3, 0.2]])
    plan = semac.adapt(fixed, h)
    assert plan.decode((fixed.encode(x) * h * plan.gains).sum(axis=1)) == pytest.approx([7, 11])


@pytest.mark.parametrize("module", [_kernel, _blocks, _link], ids=lambda module: module.__name__)
def test_the_stubs_list_what_the_compiled_modules_hold(module):
    def declared(body):
        return {
            getattr(entry, "name", None) or entry.target.id: entry
            for entry in body
            if not isinstance(entry, ast.Import | ast.ImportFrom | ast.Expr)
        }

    def public(names):
        return {name for name in names if not name.startswith("_")}

    stub = declared(
        ast.parse((ROOT / f"python/{module.__name__.replace('.', '/')}.pyi").read_text()).body
    )
    assert public(stub) == public(vars(module))
    for name, entry in stub.items():
        if isinstance(entry, ast.ClassDef):
            assert public(declared(entry.body)) == public(vars(getattr(module, name)))


@pytest.mark.parametrize("kind", settings.Settings.__subclasses__())
def test_editors_see_each_option_with_its_type(kind):
    typed = typing.get_type_hints(getattr(options, f"{kind.__name__}Options"))
    assert typed == typing.get_type_hints(kind)


def test_a_released_pickle_opens_and_new_ones_name_the_same_function():
    data = (FIXTURES / "v1-table.pickle").read_bytes()
    table = pickle.loads(data)
    assert digest(table) == digest(semac.load(FIXTURES / "v1-recorded.json"))
    assert b"semac.table_file\nfrom_text" in pickle.dumps(table, 0)


@pytest.mark.parametrize("rule", ["mmse", "nearest", "map", "per-slot"])
def test_a_released_table_decodes_as_it_did(rule):
    table = semac.load(FIXTURES / "v1-recorded.json")
    then = json.loads((FIXTURES / "decoded-v1.json").read_text())
    y = np.array(then["y"]).view(complex)
    assert table.decode(y, rule, then["noise_var"]) == pytest.approx(then[rule], abs=1e-5)


@pytest.mark.parametrize("name", ["quorum", "lattice"])
def test_a_released_table_with_a_quorum_means_what_it_did(name):
    table = semac.load(FIXTURES / f"v3-{name}.json")
    x = with_gaps(
        np.random.default_rng(0), np.resize(table.alphabet, (50, table.nodes)), table.quorum
    )
    truth = getattr(np, f"nan{table.function}")(x, axis=1)
    assert table.evaluate(x) == pytest.approx(truth)
    found = table.decode(table.encode(x).sum(axis=1), noise_var=table.noise_var(30))
    assert found == pytest.approx(truth, abs=1e-4)


def test_a_released_histogram_decodes_as_it_did():
    table = semac.load(FIXTURES / "v3-histogram.json")
    y = table.encode([np.resize([1, 2, 2, 5], 60)]).sum(axis=1)
    assert table.counts(y, 0.01).tolist() == [[15, 30, 0, 0, 15, 0]]
    found = table.decode(y + 0.3j, noise_var=0.1, return_sigma=True)
    assert np.ravel(found) == pytest.approx([5.00142, 0.03764], abs=1e-3)


def test_a_released_network_with_a_quorum_decodes_as_it_did():
    table, x = semac.load(FIXTURES / "v3-learned.json"), np.full((3, 30), np.nan)
    x[0], x[1, :15], x[2, 1:] = 2, 7, np.resize([1, 3, 5], 29)
    y, noise_var = table.encode(x).sum(axis=1), table.noise_var(10)
    found, sigma = table.decode(y, noise_var=noise_var, return_sigma=True)
    assert table.evaluate(x).tolist() == [2, 7, 5]
    assert found == pytest.approx([2.26561, 7.07662, 5.89061], abs=1e-3)
    assert sigma == pytest.approx([0.40659, 0.26956, 0.68255], abs=1e-3)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_released_recording_replays_as_it_did(command, version):
    table, flags = ("v3-quorum.json", ["--present"]) if version == 4 else ("v1-recorded.json", [])
    status, out, _ = command(
        "cp", FIXTURES / table, "--replay", FIXTURES / f"recording-v{version}", *flags
    )
    now, then = (
        np.genfromtxt(text.splitlines(), delimiter=",", names=True, dtype=None, encoding="ascii")
        for text in (out, (FIXTURES / f"recording-v{version}.csv").read_text())
    )
    assert status == 0 and now.dtype.names == then.dtype.names
    assert all((now[name] == then[name]).all() for name in now.dtype.names if name != "estimate")
    assert now["estimate"] == pytest.approx(then["estimate"], abs=1e-4, nan_ok=True)


if __name__ == "__main__":
    print(*(line for line in surface() if line not in pinned()), sep="\n")
