"""The reference model: networks in physical units, and their dynamics in float64.

Everything else in the project is checked against this package, so it is plain NumPy and knows
nothing of fixed point or of the hardware. ``network`` holds what the user describes, ``circuit``
flattens that into arrays, and ``simulator`` steps them.
"""

import _ringfire_names

_ringfire_names.claim(__name__)
