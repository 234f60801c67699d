"""Runs import-linter on the checkout's source, with the contracts in pyproject.toml."""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec

from importlinter.cli import lint_imports

# The linter takes gnuradio.semac for a root only if gnuradio is a namespace package. Our folder is
# one, but GNU Radio's own package would hide it.
namespace = ModuleSpec("gnuradio", None, is_package=True)
namespace.submodule_search_locations = ["python/gnuradio"]
sys.modules["gnuradio"] = module_from_spec(namespace)
sys.path.insert(0, "python")
sys.exit(lint_imports(no_cache=True, is_debug_mode=True, no_logo=True))
