"""The wheel's dependencies, for scikit-build-core.

GNU Radio works only with the NumPy that it was built for. So where the installing Python has
GNU Radio, the wheel asks for exactly that NumPy, and pip cannot replace it on behalf of another
package. A wheel built with SEMAC_BLOCKS=OFF has no use for GNU Radio, and takes any NumPy.
"""

import os
import subprocess
import sys

ANY_NUMPY = "numpy>=1.24"


def _numpy():
    if os.environ.get("SEMAC_BLOCKS", "").upper() == "OFF":
        return ANY_NUMPY
    # -E leaves pip's isolated build environment, for the one that it installs into.
    probe = [
        sys.executable,
        "-E",
        "-c",
        "from gnuradio import gr; import numpy; print(numpy.__version__)",
    ]
    found = subprocess.run(probe, capture_output=True, text=True, cwd="/")
    return ANY_NUMPY if found.returncode else f"numpy=={found.stdout.split()[-1]}"


def dynamic_metadata(settings, project):
    return {"dependencies": [_numpy(), *settings["others"]]}


def dynamic_wheel(settings):
    return {"dependencies": True}
