"""Array types. Shapes are given in each docstring; NaN means unknown; instants are seconds since 1970."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # double precision, except stored scenarios
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
