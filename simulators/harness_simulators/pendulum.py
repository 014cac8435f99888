"""The system of Halder and Bhattacharya (2011), and two simpler models of it.

Each function takes the two states as arrays, and returns their rates.
"""

from typing import Any

import numpy as np


def pendulum(x1: Any, x2: Any) -> tuple[Any, Any]:
    return -x2, np.sin(x1)


def linear(x1: Any, x2: Any) -> tuple[Any, Any]:
    return -x2, x1


def taylor(x1: Any, x2: Any) -> tuple[Any, Any]:
    """The sine to fifth order."""
    return -x2, x1 - x1**3 / 6 + x1**5 / 120
