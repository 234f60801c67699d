"""Fills the pages of reference/ from the docstrings and from the commands' parsers."""

import argparse
import importlib
import inspect
import re
from collections.abc import Iterator

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

from semac import cli

PACKAGES = ("semac", "gnuradio.semac")
LISTED = re.compile(r"^- `((?:gnuradio\.)?semac)\.(\w+)`$", re.MULTILINE)
NOT_CONSTRUCTED = ("Table", "Plan", "Fit", "Measurement", "Rounds")  # users only receive these
NOT_FOR_USERS = "work, general_work, forecast, start, stop, samples, frame"  # of the blocks

log = logging.getLogger(__name__)


def _public(package: str, name: str) -> object:
    return getattr(importlib.import_module(package), name)


def _entry(listed: re.Match[str]) -> str:
    package, name = listed.groups()
    lines = [f".. autofunction:: {package}.{name}"]
    if inspect.isclass(_public(package, name)):
        lines = [f".. autoclass:: {package}.{name}{'()' * (name in NOT_CONSTRUCTED)}"]
        lines += ["   :members:", f"   :exclude-members: {NOT_FOR_USERS}"]
    return "\n".join(["```{eval-rst}", *lines, "```", ""])


def _python(page: str) -> str:
    """Each listed name becomes its docstring. No public name may be left out."""
    listed = [_public(*names) for names in LISTED.findall(page)]
    for package in PACKAGES:
        for name in importlib.import_module(package).__all__:
            if not name.startswith("_") and _public(package, name) not in listed:
                log.warning(f"Add {package}.{name} to docs/reference/python.md.")
    return LISTED.sub(_entry, page)


def _markdown(text: str) -> str:
    """Help is plain text, but for `code`. Options are set as code too."""
    parts = re.split(r"(`[^`]*`|(?<![\w-])--[a-z][\w-]*)", text)
    parts[::2] = [re.sub(r"[\\*_<>\[\]$&|#]", r"\\\g<0>", part) for part in parts[::2]]
    parts[1::2] = [f"`{part.strip('`')}`" for part in parts[1::2]]
    return "".join(parts)


def _paragraphs(text: str | None) -> Iterator[str]:
    for part in (text or "").strip().split("\n\n"):
        if part.startswith("example:"):
            yield f"```sh\n{inspect.cleandoc(part.removeprefix('example:'))}\n```"
        elif "\n  " in part:
            yield f"```\n{part}\n```"
        else:
            yield _markdown(part)


def _command(parser: argparse.ArgumentParser) -> Iterator[str]:
    """What its --help says. argparse has no public way to list that."""
    formatter = parser._get_formatter()
    yield f"## {parser.prog}"
    yield from _paragraphs(parser.description)
    yield f"```\n{parser.format_usage()}```"
    for group in parser._action_groups:
        actions = [action for action in group._group_actions if action.help != argparse.SUPPRESS]
        if actions:
            yield f"```{{rubric}} {group.title[0].upper()}{group.title[1:]}\n```"
            yield from _paragraphs(group.description)
        for action in actions:
            text, *choices = formatter._expand_help(action).splitlines()
            listed = "".join(
                f"\n  - `{name}`: {_markdown(meaning)}"
                for name, _, meaning in (choice.partition(": ") for choice in choices)
            )
            yield f"`{formatter._format_action_invocation(action)}`\n: {_markdown(text)}{listed}"
    yield from _paragraphs(parser.epilog)


def _commands(page: str) -> str:
    parsers = cli.parser()._subparsers._group_actions[0].choices.values()
    # Only this page has lists of definitions, which a git host would not render.
    settings = "---\nmyst:\n  enable_extensions: [deflist]\n---"
    return "\n\n".join([settings, page, *(part for own in parsers for part in _command(own))])


def _read(app: Sphinx, page: str, source: list[str]) -> None:
    if fill := {"reference/python": _python, "reference/commands": _commands}.get(page):
        source[0] = fill(source[0])


def _set_dashes(app: Sphinx, tree: nodes.document) -> None:
    """Sphinx puts -- after an argument's name, and counts on the smart quotes that are off."""
    for text in [text for text in tree.findall(nodes.Text) if text == " -- "]:
        text.parent.replace(text, nodes.Text(" – "))


def setup(app: Sphinx) -> None:
    """Sphinx calls this."""
    app.connect("source-read", _read)
    app.connect("doctree-read", _set_dashes)
