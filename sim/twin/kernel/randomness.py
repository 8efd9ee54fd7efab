"""The random generators, and their two uses: the neurons' noise and the pRAMs' spikes."""

from golden.arrays import Ints
from golden.jit import inlined
from hdl.compiler.quantised import NOISE_DRAWS, RANDOM

from ..tables import Equations, Flags, Tables, Words
from .arithmetic import MIN, WIDTH, times, wide

_TAP_A, _TAP_B, _TAP_C = RANDOM.exponents
# The most new bits of the random sequence that follow from a word's old bits alone.
_NEW_BITS = WIDTH - _TAP_C


@inlined
def draw(words: Words) -> None:
    """Take each generator to its next word. A state word is that word with its top bit inverted."""
    for i in range(len(words)):
        word = wide(words[i]) - MIN
        for done in range(0, WIDTH, _NEW_BITS):
            bits = min(_NEW_BITS, WIDTH - done)
            new = word ^ (word >> _TAP_A) ^ (word >> _TAP_B) ^ (word >> _TAP_C)
            word = (word >> bits) | ((new & ((1 << bits) - 1)) << (WIDTH - bits))
        words[i] = word + MIN


@inlined
def add_noise(equations: Equations, words: Words, total: Ints) -> None:
    for k in range(len(equations.noisy)):
        i = equations.noisy[k]
        for nth in range(NOISE_DRAWS):
            total[i] += times(equations.noise[i], words[NOISE_DRAWS * k + nth])


@inlined
def fire_prams(tables: Tables, words: Words, addresses: Words, fired: Flags) -> None:
    thresholds = tables.thresholds
    if len(tables.table_start):
        for i in range(len(words)):
            fired[i] = words[i] > thresholds[wide(tables.table_start[i]) + addresses[i]]
    else:
        for i in range(len(words)):
            fired[i] = words[i] > thresholds[i]
