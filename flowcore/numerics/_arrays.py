"""Arrays that are shared, and so must not change."""

import numpy as np


def frozen(array: np.ndarray) -> np.ndarray:
    """A read-only view, which leaves the owner's array writable."""
    view = array.view()
    view.flags.writeable = False
    return view
