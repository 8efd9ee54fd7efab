"""The twin: the engine's arithmetic in software, bit for bit, for a batch of trials.

It is the default back end, and what the RTL is held to exactly. It works from the quantised circuit
and not from the memory image, so agreement with the RTL also checks the compiler's layout. It
shares no part of its step with golden.

``tables`` turns a quantised circuit into flat arrays, and ``kernel`` is the loop over steps.
``running`` compiles that loop and shares the trials among the cores, and ``model`` has the
``Twin``, which owns the state.
"""

from .model import Twin

__all__ = ["Twin"]
