"""What the two memory experiments share: the thesis's trials, and the percentages it prints."""

from collections.abc import Sequence
from string import ascii_lowercase

import numpy as np
from numpy.typing import NDArray

from golden.arrays import Floats
from ringfire.memory import Memory, Neuron, corrupt, letters
from ringfire.memory.spiking import Bank

from .experiment import Lab

#: How many memories golden and the twin run side by side: the fastest that we measured.
BANK = {"golden": 2, "twin": 20}


def trial(task: str, load: int, flips: Sequence[int], seed: Sequence[int]) -> tuple[Memory, Floats]:
    """Learn ``load`` random letters, and corrupt the first by each number of ``flips``.

    The task is a rule, or "hetero" for an NDRBAM from lower to upper case. One seed gives every
    task the same letters and cues.
    """
    rng = np.random.default_rng(seed)
    text = "".join(rng.choice(list(ascii_lowercase), load, replace=False))
    order = int(rng.integers(2**32))
    if task == "hetero":
        memory = Memory(letters(text), letters(text.upper()), seed=order)
    else:
        memory = Memory(letters(text), rule=task, seed=order)
    return memory, np.array([corrupt(memory.patterns[0], count, rng) for count in flips])


def overlaps(
    lab: Lab,
    trials: Sequence[tuple[Memory, Floats]],
    neurons: Sequence[Neuron],
    steps: int = 300,
    cue_steps: int = 100,
) -> NDArray[np.int8]:
    """(layers, cues, trials, steps): 1 where the letter is exactly right, −1 for its inverse."""
    parts, size = [], BANK.get(lab.on.lower(), 1)
    for start in range(0, len(trials), size):
        memories, cues = zip(*trials[start : start + size], strict=True)
        bank = Bank([m.weights for m in memories], neurons[start : start + size], cue_steps)
        layers = bank.recall(np.stack(cues, axis=1), steps, lab.run)
        wanted = [[m.patterns[0] for m in memories], [m.partners[0] for m in memories]]
        ink = np.reshape(wanted, (2, len(memories), 1, -1)) > 0
        same = [layer == each for layer, each in zip(layers, ink, strict=False)]
        parts.append([each.all(axis=-1).astype(np.int8) - ~each.any(axis=-1) for each in same])
    return np.concatenate(parts, axis=2)


def _rows(text: str) -> dict[str, list[float]]:
    lines = (line.split(":") for line in text.strip().splitlines())
    return {name: [float(each) for each in numbers.split()] for name, numbers in lines}


#: Tables 1 to 4, A.1 and A.2: for 1, 4, 7 and perhaps 10 patterns, at noise of 0, 6, 12 and 18%.
#: Table 3's QIF columns are garbled in our copy and are left out. Table A.1's rows have slipped up
#: by one there, and are put back.
RECALL = _rows("""
hopfield_lif:       78 78 78 78      18.3 16.8 15.8 16.3  7.0 5.7 5.9 5.0
hopfield_qif:       78 78 78 78      19.5 19.0 16.3 16.8  6.6 5.0 6.0 4.9
hopfield_cif:       78 78 78 78      19.5 19.0 16.3 16.8  6.6 5.0 6.0 4.9
ndram_lif:          100 100 100 100  100 100 99.5 99.3    99.3 99.4 98.7 95.0
ndram_qif:          100 100 100 100  100 100 99.5 99.3    99.3 99.4 98.7 95.0
ndram_cif:          100 100 100 100  100 100 99.5 99.3    99.3 99.4 98.9 95.0
ndrbam_first_lif:   100 100 100 100  97.5 97.3 96.5 94.3  98.6 97.3 95.4 90.0
ndrbam_lif:         100 100 100 100  97.5 97.3 96.5 94.3  98.6 97.3 95.4 90.0
ndrbam_first_cif:   100 100 100 100  97.8 97.5 96.5 95.0  98.4 97.7 95.6 90.3
ndrbam_cif:         100 100 100 100  97.8 97.5 96.5 95.0  98.4 97.7 95.6 90.3
hetero_first_lif:   100 100 100 100  98.3 97.3 95.8 93.0  95.4 94.0 90.9 83.0  90.4 86.6 76.6 62.5
hetero_lif:         100 100 100 100  98.3 97.3 95.8 93.3  95.4 94.0 90.9 83.0  90.4 86.6 76.6 62.5
hetero_first_qif:   100 100 100 100  98.5 97.8 96.5 94.3  95.7 94.6 91.3 84.1  90.8 87.3 77.7 64.8
hetero_qif:         100 100 100 100  98.5 97.8 96.5 94.3  95.7 94.6 91.3 84.1  90.8 87.3 77.7 64.8
hetero_first_cif:   100 100 100 100  98.5 97.8 96.5 94.5  95.7 94.7 91.6 84.0  91.0 87.3 77.8 65.1
hetero_cif:         100 100 100 100  98.5 97.8 96.5 94.5  95.7 94.7 91.6 84.0  91.0 87.3 77.8 65.1
hopfield_plain:     100 100 100 100  74.8 73.5 71.0 68.0  32.0 30.7 29.4 23.9
ndram_plain:        100 100 100 100  100 100 99.8 99.5    100 99.9 99.3 99.3
ndrbam_first_plain: 100 100 100 100  100 100 99.8 99.5    100 99.9 99.3 99.3
ndrbam_plain:       100 100 100 100  100 100 99.8 99.5    100 99.9 99.3 99.3
hetero_first_plain: 100 100 100 100  99.7 99.7 99.7 97.7  100 99.3 98.4 92.5   100 99.5 95.2 86.2
hetero_plain:       100 100 100 100  100 100 100 98.0     100 99.3 98.3 92.5   100 99.5 95.3 86.2
""")

#: Tables 5 and 6, by resistance, δ and rheobase: Hopfield, NDRAM and the NDRBAM's two layers, each
#: with LIF, QIF and CIF.
PARAMETERS = _rows("""
high_1_large:       51 51 51        100 100 100     99.7 100 100    99.7 100 100
high_1_small:       51 51 51        100 100 100     100 100 100     100 100 100
high_0.1_large:     49 49 49        100 100 100     64.1 100 100    63.2 100 100
high_0.1_small:     49 49 49        100 100 100     63.5 100 100    63.4 100 100
high_0.01_large:    49.5 49.5 49.5  94.9 100 100    93.3 97.3 97.3  83.8 97.3 97.3
high_0.01_small:    49.5 49.5 49.5  100 100 100     97.3 97.3 97.3  97.3 97.3 97.3
high_0.001_large:   46.7 52.5 52.5  24.4 69.7 70.1  13.4 100 100    3.3 100 100
high_0.001_small:   43.6 51.6 51.6  60.9 61 61.3    97.1 100 100    88.1 100 100
medium_1_large:     42.8 51 51      64.4 89.3 90.3  63.9 89.3 90.3  63.1 89.3 90.3
medium_1_small:     51 51 51        99.2 99.4 99.4  98.8 99.2 99.3  98.8 99.2 99.3
medium_0.1_large:   38.8 40.4 40.4  59.3 65.4 66.4  52.7 65.1 66    52.8 64.1 64.1
medium_0.1_small:   48.3 48.3 48.3  98 98.5 98.6    53.3 97.8 97.8  52.5 97.8 97.8
medium_0.01_large:  27.9 39.5 39.5  3.8 59.6 59.6   3.8 59.5 59.5   0.3 51.5 51.9
medium_0.01_small:  45.4 46.1 46.1  70.8 74.7 74.7  70.2 73.9 73.9  60.6 73.9 73.9
medium_0.001_large: 11.5 25.8 25.8  0 0 0           0 0.8 0.9       0 0 0
medium_0.001_small: 22.2 22.5 22.5  0 0 0           6.1 3.1 3.1     0.9 0.1 0.1
low_1_large:        1.7 11.4 11.4   0 0 0           0 0 0           0 0 0
low_1_small:        19 19.5 19.5    15.1 15.6 16.7  0 0 0           0 0 0
low_0.1_large:      1 1.5 1.5       0 0 0           53.5 0 0        52.5 0 0
low_0.1_small:      16.1 16.8 16.8  11.2 10.5 10.6  53.1 0 0        52.7 0 0
low_0.01_large:     0 1.2 1.3       0 0 0           0 0 0           0 0 0
low_0.01_small:     7.6 8.6 8.6     0 0 0           0 0 0           0 0 0
low_0.001_large:    0 0 0           0 0 0           0 0 0           0 0 0
low_0.001_small:    3.5 4.4 4.4     0 0 0           0 0 0           0 0 0
""")
