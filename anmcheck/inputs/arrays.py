"""The type of arrays on the host, and the tolerances for arithmetic on them."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

TINY = 1e-300  # keeps a quotient of zeros at zero, and changes no other
ROUNDING = 1e-9  # on a standardised column, a difference below this is rounding error
TIE_DIGITS = 6  # scores are rounded to so many decimals, so that rounding error breaks no tie
