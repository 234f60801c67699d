"""What --help says, and that the commands' options work as keywords."""

import contextlib
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT

import semac
from semac import cli
from semac.base.keywords import KEYWORD_OF_OPTION
from semac.experiments.federated.study import SCHEMES

TOP = cli.parser()
PARSERS = TOP._subparsers._group_actions[0].choices
READINGS = "a,b,c,d\n1,2,2,4\n3,3,1,1\n"


def example_lines(text):
    return re.search(r"^example.*:\n((?:  .+\n)+)", text, re.M)[1].splitlines()


def examples(parser):
    """The words of each semac command in the example, as --help prints it."""
    lines = (shlex.split(line.removesuffix("&")) for line in example_lines(parser.format_help()))
    return [words[1:] for words in lines if words[0] == "semac"]


@pytest.mark.parametrize("name", PARSERS)
def test_help_begins_with_an_example_that_parses(name, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")  # an example is never wrapped
    text = PARSERS[name].format_help()
    assert "example:" in text.splitlines()[:6]
    assert name in [words[0] for words in examples(PARSERS[name])]
    for words in examples(PARSERS[name]):
        TOP.parse_args(words)
    titles = [group.title for group in PARSERS[name]._action_groups if group._group_actions]
    assert titles[0] == "usual options" or titles == ["general options"]


@pytest.mark.parametrize("name", PARSERS)
def test_help_describes_every_option_and_choice(name):
    for action in PARSERS[name]._actions:
        assert len(re.sub(r"default: .*", "", action.help or "").split()) >= 3, action.dest
        if action.dest in ("header", "decimal", "doubtful"):  # a sentence says it all
            assert all(choice in action.help for choice in action.choices)
        elif action.choices and action.dest != "time_unit":
            assert {*re.findall(r"^([\w-]+): \S", action.help, re.M)} == {*action.choices}
    assert not re.search(
        r"\b(a|the|this|each) flag\b|\bflags\b(?! a )", PARSERS[name].format_help()
    )


def test_help_describes_every_federated_scheme():
    assert all(f" {name}: " in PARSERS["federate"].format_help() for name in SCHEMES)


def test_the_quick_examples_run(command):
    design, simulate = examples(TOP)
    assert [design] == examples(PARSERS["design"])
    assert command("", *design, "--effort=0.05")[0] == 0
    subprocess.run(example_lines(PARSERS["run"].format_help())[0], shell=True, check=True)
    others = (words for name in ("inspect", "simulate", "run") for words in examples(PARSERS[name]))
    for words in simulate, *others:
        status, out, _ = command("", *words)
        assert status == 0 and out, words


def test_the_example_of_separate_processes_runs(folder):
    lines = examples(PARSERS["cp"])
    assert lines == examples(PARSERS["node"]) == examples(PARSERS["channel"])
    semac.design("max", 4, range(1, 5), 2, method="histogram").save("max.json")
    Path("readings.csv").write_text(READINGS)
    with contextlib.ExitStack() as stack:
        children = []
        for words in lines:
            line = [sys.executable, "-m", "semac", *words, "--control=ipc://c", "--air=ipc://a"]
            children.append(subprocess.Popen([*line, "--timeout=30"], stdout=subprocess.PIPE))
            stack.callback(stack.enter_context(children[-1]).kill)
        rows = children[-1].communicate()[0].decode().split()
    assert rows[1:] == ["0,4.0,ok,0", "1,3.0,ok,0"]


def test_the_example_of_the_federated_app_works(command):
    app = [sys.executable, ROOT / "apps/federated_link.py"]
    design, channel, *starts = example_lines(subprocess.check_output([*app, "--help"], text=True))
    assert command(design.replace("semac", "", 1))[0] == 0
    assert semac.load(TOP.parse_args(shlex.split(channel)[1:-1]).table).nodes == 10
    for line in starts:  # tests/experiments runs them
        assert "python apps/federated_link.py mean.json" in line


@pytest.mark.parametrize(
    ("how", "line", "reason"),
    [
        ({"method": "analog"}, "--channel rayleigh", "the same as in AWGN"),
        ({"method": "analog"}, "--channel awgn", None),
        ({"method": "analog"}, "", None),
        ({"modulation": "qam"}, "--channel rayleigh", "only the transmit power"),
        ({"modulation": "qam"}, "--channel rayleigh --equal-power", "only the transmit power"),
        ({"modulation": "qam", "slots": 2}, "--channel rayleigh", None),
    ],
)
def test_simulate_says_when_fading_has_no_effect(command, how, line, reason):
    semac.design("sum", 3, range(4), **{"slots": 1} | how).save("t.json")
    status, _, said = command(f"simulate t.json --snr 0 --trials 1000 -q {line}")
    assert status == 0
    assert ("no effect on the figures of t.json" in said and reason in said) if reason else not said
    if "rayleigh" in line:  # and what it says is true
        table, same = semac.load("t.json"), {"trials": 200_000, "equal_power": "equal" in line}
        faded, plain = (
            semac.simulate(table, 0, fading=fading, **same)[0].nmse_db
            for fading in ("rayleigh", "awgn")
        )
        assert (abs(faded - plain) < 0.15) == bool(reason)


def test_simulate_says_that_a_non_coherent_table_always_fades(command):
    table = ROOT / "tests/fixtures/v2-noncoherent.json"
    awgn, rayleigh = (
        command(f"simulate --snr 10 --trials 1000 --channel {name}", table)
        for name in ("awgn", "rayleigh")
    )
    assert awgn[1] == rayleigh[1] and "always simulated in Rayleigh fading" in awgn[2]


@pytest.mark.parametrize(
    ("name", "functions", "others"),
    [
        ("design", [semac.design, semac.read_readings], {"output", "force"}),
        ("simulate", [semac.sweep], {"output", "plot", "force"}),
        ("run", [semac.run_file, semac.stream_rounds], set()),
        ("node", [semac.run_node], set()),
        ("channel", [semac.run_channel], set()),
        ("cp", [semac.run_cp], set()),
        ("reproduce", [semac.reproduce], {"output"}),
    ],
)
def test_each_option_is_a_keyword(name, functions, others):
    known = {word for own in functions for word in inspect.signature(own).parameters}
    if "settings" in known:
        kinds = semac.link.settings.Settings.__subclasses__()
        known |= {word for kind in kinds for word in inspect.signature(kind).parameters}
    options = (
        action.option_strings[-1] for action in PARSERS[name]._actions if action.option_strings
    )
    words = {option[2:].replace("-", "_") for option in options} - {"help", "quiet"}
    assert {KEYWORD_OF_OPTION.get(word, word) for word in words} - known == others


def test_phase_and_gain_errors_are_keywords():
    table = semac.design("sum", 2, range(3), 1, effort=0.01, phase_error=10)
    assert table.csi_error == semac.CsiError(10, 0)
    whole = semac.simulate(table, 5, trials=1000, csi_error=semac.CsiError(10, 20))
    assert semac.simulate(table, 5, trials=1000, gain_error=20) == whole  # it keeps the other part
    assert semac.sweep({"t": table}, 5, trials=1000, gain_error=20) == {"t": whole}
    assert semac.simulate(table, 5, trials=1000) != whole
    with pytest.raises(semac.SemacError, match="not both"):
        semac.simulate(table, 5, phase_error=1, csi_error=semac.CsiError(2))


def test_an_unknown_keyword_gets_the_nearest_and_the_list(table, folder):
    for call, kind, meant, listed in (
        (lambda: semac.design("max", 2, [0, 1], 1, snr=5), TypeError, "snr_db", "quorum"),
        (lambda: semac.simulate(table, 5, channel="awgn"), TypeError, "fading", "trials"),
        (lambda: semac.run_rounds(table, [], decoder="map"), semac.SemacError, "rule", "scene"),
        (lambda: semac.run_file(table, "a", "b", heder=1), semac.SemacError, "header", "link"),
        (lambda: semac.run_cp(table, resends=1), semac.SemacError, "resend", "control"),
    ):
        with pytest.raises(kind, match=rf"Did you mean {meant}\? The options are: .*{listed}"):
            call()
