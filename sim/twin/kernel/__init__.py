"""The twin's loop over steps, written so that Numba can compile it.

Its arithmetic is the engine's, bit for bit. A step has the three parts that ``docs/models.md``
gives: deliver, integrate and fire. Start at ``loop``, which calls the other files in that order.
Their functions are all ``inlined``, so the whole compiles to one function.
"""

from .loop import run
from .state import State, Traffic, Worker

__all__ = ["State", "Traffic", "Worker", "run"]
