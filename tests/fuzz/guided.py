"""Runs a target of parsers.py under Atheris, which steers by the coverage of the package."""

import sys

import atheris

with atheris.instrument_imports(include=["semac", "gnuradio"]):
    from parsers import TARGETS

atheris.Setup(sys.argv[1:], TARGETS[sys.argv[1]])
atheris.Fuzz()
