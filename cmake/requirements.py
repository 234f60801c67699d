"""The wheel's dependencies, for scikit-build-core.

GNU Radio works only with the NumPy that it was built for. So where the installing Python has
GNU Radio, the wheel asks for exactly that NumPy, and pip cannot replace it on behalf of another
package.
"""

import subprocess
import sys


def dynamic_metadata(settings, project):
    # -E leaves pip's isolated build environment, for the one that it installs into.
    probe = [
        sys.executable,
        "-E",
        "-c",
        "from gnuradio import gr; import numpy; print(numpy.__version__)",
    ]
    found = subprocess.run(probe, capture_output=True, text=True, cwd="/")
    numpy = ["numpy>=1.24"] if found.returncode else [f"numpy=={found.stdout.split()[-1]}"]
    return {"dependencies": [*numpy, *settings["others"]]}


def dynamic_wheel(settings):
    return {"dependencies": True}
