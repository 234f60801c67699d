"""What to tell a caller who gives a keyword that does not exist."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The commands' options whose keyword in Python is another word.
KEYWORD_OF_OPTION = {
    "snr": "snr_db",
    "channel": "fading",
    "decoder": "rule",
    "frame_symbols": "symbols",
    "gain_cap": "gain_cap_db",
    "doppler": "doppler_hz",
    "phase_noise": "phase_noise_hz",
    "range": "values",
    "levels": "values",
    "fit": "values",
}


def keywords_of(*functions: Callable[..., Any]) -> list[str]:
    """The names of their optional arguments."""
    parameters = (p for own in functions for p in inspect.signature(own).parameters.values())
    return [p.name for p in parameters if p.default is not p.empty]


def no_such_option(name: str, known: Collection[str]) -> str:
    """A message with the keyword that was probably meant, and all that there are."""
    meant = KEYWORD_OF_OPTION.get(name)
    close = [meant] if meant in known else difflib.get_close_matches(name, known, n=1, cutoff=0.7)
    hint = f" Did you mean {close[0]}?" if close else ""
    return f"There is no option {name}.{hint} The options are: {', '.join(sorted({*known}))}."


def suggests_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Python's own TypeError for an unknown keyword would not name the right one."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for unknown in (name for name in keywords if name not in known):
            raise TypeError(f"{function.__name__}(): {no_such_option(unknown, known)}")
        return function(*args, **keywords)

    return checked
