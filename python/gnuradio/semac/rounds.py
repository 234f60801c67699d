"""From what a stream of estimates carries to Rounds."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import numpy.typing as npt
import pmt

from semac.link.rounds import Rounds

FIRST_CAUSES = "no-reading", "no-quorum"  # whatever else befell such a round


def explained(
    estimates: npt.ArrayLike, flags: Iterable[Any], nodes: int, sigma: npt.ArrayLike = np.nan
) -> Rounds:
    """A whole stream's estimates, with the reasons and the absent nodes that their flags give."""
    estimate = np.array(estimates, dtype=np.float32)
    status = np.array(["not-finite", "ok"], object)[np.isfinite(estimate).view(np.uint8)]
    clipped = np.zeros(len(estimate), dtype=int)
    present = np.ones((len(estimate), nodes), bool)
    for tag in (tag for tag in flags if str(tag.key) == "semac_flag"):
        reason = pmt.symbol_to_string(pmt.car(tag.value))
        if reason in ("absent", "no-reading") and (node := pmt.to_long(pmt.cdr(tag.value))) >= 0:
            present[tag.offset, node] = False
        if reason == "clipped":
            clipped[tag.offset] += 1
        elif reason != "absent" and status[tag.offset] not in FIRST_CAUSES:
            status[tag.offset] = reason
    sigmas = np.where(np.isfinite(estimate), sigma, np.nan).astype(np.float32)
    return Rounds(estimate, status, clipped, sigma=sigmas, present=present)
