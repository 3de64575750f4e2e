"""Aliases that say what a number or an array holds."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Seconds: TypeAlias = float
Hertz: TypeAlias = int

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
