"""A saturation names its population, and is reported only if it changed a state."""

import numpy as np
import pytest

import ringfire

on_hardware = pytest.mark.parametrize("on", ["twin", "rtl"])


@on_hardware
def test_a_saturation_names_its_population_and_a_remedy_that_works(on, assert_same):
    def network(v_range):
        net = ringfire.Network("1 ms")
        net.add("calm", "lif", tau=0.01, bias=0.2, threshold=1)
        net.add("wild", "if", bias=1, v_range=v_range)
        return net

    result = ringfire.run(network(10), steps=50, on=on, trace="wild")
    assert result.saturated
    assert result.notes == [
        "wild saturated, so results may differ from golden; raise v_range of wild above 16"
    ]
    roomy = ringfire.run(network(60), steps=50, on=on, trace="wild")
    assert roomy.notes == []
    assert_same(roomy, ringfire.run(network(60), steps=50, on="golden", trace="wild"))


@on_hardware
@pytest.mark.parametrize("threshold", [1, 10, 30, 100])
@pytest.mark.parametrize("tau", [0.005, 0.02])
def test_a_qif_that_follows_golden_does_not_report_one(on, threshold, tau):
    net = ringfire.Network("1 ms")
    net.add("cell", "qif", tau=tau, threshold=threshold, bias=1.3)
    golden, hardware = (ringfire.run(net, steps=300, on=each) for each in ("golden", on))
    assert golden.counts("cell") > 2
    assert np.array_equal(hardware.raster("cell"), golden.raster("cell"))
    assert not hardware.saturated and hardware.notes == []
