"""Networks that the release ran rightly keep the twin's exact spikes and potentials."""

import json

import pytest

from . import cases

RELEASE = json.loads((cases.RECORDED / "twin.json").read_text())
# The release held this one's 8-bit weights in two or three units each, and was wrong by up to 25%.
del RELEASE["random random18"]


@pytest.mark.parametrize("case", RELEASE)
def test_same_bits(case, saved):
    assert cases.run(case, saved) == RELEASE[case]


@pytest.mark.parametrize("name", cases.EXAMPLES)
def test_todays_examples_are_the_same_networks(name, pytestconfig):
    case = f"example {name}"
    assert cases.run(case, pytestconfig.rootpath / "examples") == RELEASE[case]
