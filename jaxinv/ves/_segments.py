"""Which readings of a Schlumberger sounding move together when MN is changed."""

from collections.abc import Sequence

import numpy as np

from jaxinv.ves._survey import Survey

_SEGMENTS_MULTIPLE = 4  # so that like batches share a compiled program


def segments(surveys: Sequence[Survey], index: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Which readings belong to each segment that may shift: (soundings, segments, readings).

    The longest MN is held, since small bodies near the electrodes disturb it least. A shorter MN
    starts a new segment only if it repeats an AB/2: without that, a shift and a change of the
    earth cannot be told apart.
    """
    kinds, where = np.unique(np.column_stack([index, used]), axis=0, return_inverse=True)
    numbers = np.array([_numbered(surveys[kind[0]], kind[1:] > 0) for kind in kinds])
    most = -(-max(numbers.max(), 1) // _SEGMENTS_MULTIPLE) * _SEGMENTS_MULTIPLE
    return (numbers[:, None] == np.arange(1, most + 1)[:, None])[where.ravel()]


def _numbered(survey: Survey, used: np.ndarray) -> np.ndarray:
    numbers = np.zeros(len(used), np.int32)
    (rows,) = np.nonzero(used)
    ab2, mn2 = np.asarray(survey.ab2)[rows], np.asarray(survey.mn2)[rows]
    number = 0
    for length in np.unique(mn2)[::-1]:
        number += np.isclose(ab2[mn2 == length, None], ab2[mn2 > length], rtol=1e-3).any()
        numbers[rows[mn2 == length]] = number
    return numbers
