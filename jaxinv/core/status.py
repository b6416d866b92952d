"""Why an inversion stopped: a code in compiled programs, text in results."""

from enum import IntEnum
from typing import Any

import numpy as np


class Status(IntEnum):
    RUNNING = 0  # inside solver loops only
    CONVERGED = 1
    TARGET_NOT_REACHED = 2
    MAX_STEPS = 3
    FAILED = 4
    UNFAMILIAR = 5  # the data lie outside what a network or model class can explain
    AMBIGUOUS = 6
    NOT_MIXED = 7


_TEXT = np.array([status.name.lower() for status in Status], dtype=object)


def status_text(code: Any) -> Any:
    """A string for one code, an array of strings for many."""
    return _TEXT[np.asarray(code, dtype=int)]
