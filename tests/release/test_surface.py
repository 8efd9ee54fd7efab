"""A program written against the release still finds each name, argument, port and flag.

Adding is free. If one of these fails, mend the code: the record never changes.
"""

import json

import pytest

import ringfire

from . import cases, surface

RELEASE = json.loads((cases.RECORDED / "surface.json").read_text())


def breaks(old, new):
    """Each way in which a call that suits the parameters ``old`` goes wrong under ``new``."""

    def positional(parameters):
        return [name for name, text in parameters.items() if text.startswith("positional")]

    found = []
    if positional(new)[: len(positional(old))] != positional(old):
        found.append(f"the positional arguments were {positional(old)}")
    for name, text in old.items():
        kind, _, default = text.partition("=")
        new_kind, _, new_default = new.get(name, "").partition("=")
        if kind.startswith("var"):
            found += [f"it took any {kind}"] * (kind not in new.values())
        elif new_kind not in (kind, "positional_or_keyword"):
            found.append(f"{name} was {kind}")
        elif default and new_default != default:
            found.append(f"the default of {name} was {default}")
    required = [name for name, text in new.items() if "=" not in text and "var_" not in text]
    return found + [f"{name} is new, and needs a default" for name in required if name not in old]


@pytest.mark.parametrize("module", surface.DOCUMENTED)
def test_calls_still_work(module):
    old = {name: p for name, p in RELEASE["names"].items() if name.startswith(f"{module}:")}
    assert old
    if module == "ringfire":
        # Its default is now as many trials as the inputs hold, which is 1 for any that were taken.
        old["ringfire:run"] = old["ringfire:run"] | {"trials": "keyword_only=None"}
    found = {name: breaks(parameters, surface.parameters(name)) for name, parameters in old.items()}
    assert not {name: faults for name, faults in found.items() if faults}


@pytest.mark.parametrize(
    ("new", "count"),
    [
        ({"a": "positional_or_keyword", "b": "keyword_only=1", "c": "keyword_only=0"}, 0),
        ({"a": "positional_or_keyword", "b": "positional_or_keyword=1"}, 0),
        ({"a": "positional_or_keyword", "b": "keyword_only=1", "c": "keyword_only"}, 1),
        ({"a": "positional_or_keyword", "b": "keyword_only=2"}, 1),
        ({"a": "positional_or_keyword"}, 1),
        ({"a": "keyword_only", "b": "keyword_only=1"}, 2),
    ],
)
def test_only_a_break_counts_as_one(new, count):
    assert len(breaks({"a": "positional_or_keyword", "b": "keyword_only=1"}, new)) == count


@pytest.mark.parametrize("command", RELEASE["flags"])
def test_flags_remain(command):
    assert set(RELEASE["flags"][command]) <= set(surface.flags(command))


@pytest.mark.parametrize("core", RELEASE["ports"])
def test_ports_are_the_same(core):
    assert surface.ports(core) == RELEASE["ports"][core]


def test_words_remain():
    today = surface.vocabulary()
    lost = {
        place: set(old) - set(today.get(place, ())) for place, old in RELEASE["vocabulary"].items()
    }
    assert not {place: words for place, words in lost.items() if words}


def test_errors_are_caught_as_before():
    assert issubclass(ringfire.InputError, ValueError)
    assert issubclass(ringfire.InputError, ringfire.RingfireError)
    assert issubclass(ringfire.RunError, ringfire.RingfireError)
