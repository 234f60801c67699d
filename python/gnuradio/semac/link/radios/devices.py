"""The real radios, by their name in --radio.

Each entry opens a GNU Radio block. A sink sends bursts at the times of their tags (burst_tags.py),
and reports faults on its port async_msgs. A source tags its samples with their time.
"""

from collections.abc import Callable
from typing import Any

from semac.radio.settings import Usrp

from . import usrp

DEVICES: dict[str, Callable[[bool, Usrp, float], Any]] = {"uhd": usrp.open_block}
