"""Networks that the release ran rightly keep the twin's exact spikes and potentials."""

import json

import pytest

from . import cases

RELEASE = json.loads((cases.RECORDED / "twin.json").read_text())
# The release ran these wrongly. It held the 8-bit weights of the first in two or three units each,
# and the 8-bit stochastic synapses of the others never passed a spike on.
del RELEASE["random random18"], RELEASE["random random27"], RELEASE["random random40"]
# The shipped networks themselves differ here. The release's ECG network had resonators that were
# off by up to 14% of their threshold. The digits' rungs give the same spikes from other potentials.
CHANGED = {"trained ecg": ("hidden2", "output"), "trained digits": ("rung",)}


@pytest.mark.parametrize("case", RELEASE)
def test_same_bits(case, saved):
    unchecked = dict.fromkeys(CHANGED.get(case, ()))
    assert cases.run(case, saved) | unchecked == RELEASE[case] | unchecked


@pytest.mark.parametrize("name", cases.EXAMPLES)
def test_todays_examples_are_the_same_networks(name, pytestconfig):
    case = f"example {name}"
    assert cases.run(case, pytestconfig.rootpath / "examples") == RELEASE[case]
