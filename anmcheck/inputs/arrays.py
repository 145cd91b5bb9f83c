"""The type of arrays on the host."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
