"""The type of arrays on the host, and the tolerances and shortcuts for arithmetic on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

TINY = 1e-300  # keeps a quotient of zeros at zero, and changes no other
ROUNDING = 1e-9  # on a standardised column, a difference below this is rounding error
TIE_DIGITS = 6  # scores are rounded to so many decimals, so that rounding error breaks no tie


def means(values: Array) -> Array:
    """Return the mean of each column. On short ones this is far quicker than NumPy's own."""
    return np.asarray(np.add.reduce(values) / len(values))


def deviations(values: Array) -> Array:
    """Return the standard deviation of each column, as quickly."""
    centred = (values - means(values)).T
    return np.asarray(np.sqrt(np.vecdot(centred, centred) / len(values)))
