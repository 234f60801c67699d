"""The docstrings of the public API, from which the reference is made."""

import dataclasses
import doctest
import inspect
import re
import textwrap

import pytest

import semac
from gnuradio import semac as radio
from semac.link import settings

# GNU Radio's scheduler and the link call these methods; users do not.
CALLBACKS = ("work", "forecast", "start", "stop", "samples", "frame")
# Users do not construct these, so they need not know every field.
ONLY_RETURNED = (semac.Table, semac.Plan)
# These need other processes, a radio, a window or minutes, so their examples are not run.
NOT_RUN = {
    "CpClient",
    "NodeClient",
    "UpdateLost",
    "link_monitor",
    "ofdm_node",
    "reproduce",
    "run_channel",
    "run_node",
    "usrp_tuning",
}


def public():
    """Each function, class, method and property by its name, with its class if it has one."""
    found = {}
    for module in (semac, radio):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                found[name] = thing, None
            for member, own in vars(thing).items() if inspect.isclass(thing) else ():
                is_code = inspect.isfunction(own) or inspect.isdatadescriptor(own)
                if is_code and member[0] != "_" and member not in CALLBACKS:
                    found[f"{name}.{member}"] = own, thing
    return found


PUBLIC = public()
CALLABLES = [name for name, (thing, _) in PUBLIC.items() if callable(thing)]


def text_of(thing):
    return inspect.cleandoc(thing.__doc__ or "")


def described(thing):
    """The names that have an entry in a section of arguments."""
    sections = re.findall(
        r"^(?:Args|Keyword Args|Attributes):\n((?: .*\n?)+)", text_of(thing), re.M
    )
    entries = re.findall(r"^    ([\w*][\w*, ]*): +\S", "\n".join(sections), re.M)
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


def parameters(thing):
    function = vars(thing).get("__init__") if inspect.isclass(thing) else thing
    if function is None or getattr(thing, "_is_protocol", False):
        return set()
    return {name for name in inspect.signature(function).parameters if name != "self"}


def example_of(thing):
    return text_of(thing).partition("\nExample:\n")[2]


def fields(*kinds):
    return {entry.name for kind in kinds for entry in dataclasses.fields(kind)}


@pytest.mark.parametrize("name", CALLABLES)
def test_each_parameter_is_described(name):
    thing, _ = PUBLIC[name]
    if thing in ONLY_RETURNED:
        assert described(thing)
        return
    assert parameters(thing) - described(thing) == set()
    assert described(thing) - parameters(thing) <= fields(*settings.Settings.__subclasses__())


def test_each_setting_of_the_link_is_described_once():
    link = fields(settings.Air, settings.Timing, settings.Usrp, settings.CpRadio)
    for owner, names in (semac.stream_rounds, link), (semac.run_cp, fields(settings.Contact)):
        assert described(owner) - parameters(owner) == names


def test_design_names_each_method():
    assert all(f'"{name}"' in semac.design.__doc__ for name in semac.methods.METHODS)


@pytest.mark.parametrize("name", CALLABLES)
def test_each_callable_has_an_example(name):
    """That of a method may be part of its class's."""
    thing, owner = PUBLIC[name]
    example = example_of(thing)
    if not example and owner and re.search(rf"(\.|def ){thing.__name__}\(", example_of(owner)):
        example = example_of(owner)
    if name.partition(".")[0] in NOT_RUN:
        code = example.partition(".. code-block:: python\n")[2]
        assert code
        compile(textwrap.dedent(code), name, "exec")
    else:
        assert ">>> " in example


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>> " in text_of(PUBLIC[name][0])])
def test_each_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(text_of(PUBLIC[name][0]), {}, name, None, 0)
    report = []
    failed, _ = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not failed, "".join(report)
