"""How --help is laid out."""

import argparse
import textwrap
from collections.abc import Mapping
from typing import TypeAlias

Group: TypeAlias = argparse._ArgumentGroup  # noqa: SLF001 (argparse has no public name for it)


class Formatter(argparse.HelpFormatter):
    """Wraps prose to the terminal, but keeps examples whole, and each choice on its own line."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        """A paragraph that holds an indented line is an example."""
        paragraphs = (
            part if "\n  " in part else "\n".join(_wrapped(part, width - len(indent)))
            for part in text.strip().split("\n\n")
        )
        return textwrap.indent("\n\n".join(paragraphs), indent)

    def _split_lines(self, text: str, width: int) -> list[str]:
        first, *choices = text.splitlines()
        listed = [line for choice in choices for line in _wrapped(choice, width, "  ", "    ")]
        return _wrapped(first, width) + listed


def _wrapped(text: str, width: int, first: str = "", later: str = "") -> list[str]:
    """Options and addresses are never broken, so that they can be copied."""
    return textwrap.wrap(
        text,
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def with_choices(text: str, meanings: Mapping[str, str]) -> str:
    """An option's help, and under it a line for each choice."""
    return "\n".join([text, *(f"{name}: {meaning}" for name, meaning in meanings.items())])
