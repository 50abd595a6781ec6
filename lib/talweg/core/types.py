"""Type aliases."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

#: A caller's function of x. What it returns is checked where it is called.
Function = Callable[[Array], Any]
