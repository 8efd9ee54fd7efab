import numpy as np
import pytest
from numpy.testing import assert_allclose

import ringfire
from ringfire import plots
from ringfire.plots.raster_plot import RasterPlot


def replay(raster):
    net = ringfire.Network("0.5 ms")
    net.add("in", "input", raster.shape[1])
    options = {"inputs": {"in": raster}, "record": "in", "on": "golden"}
    return net, ringfire.run(net, steps=len(raster), **options)


def test_each_traced_neuron_has_its_own_spikes_marked_above_the_traces():
    net = ringfire.Network()
    net.add("cell", "if", 3, bias=[1 / 8, 0, 1 / 16], threshold=1)
    plot = RasterPlot(net, 40)
    with ringfire.Session(net, on="golden", trace="cell") as session:
        session.run(steps=10)
        for _ in range(2):
            plot.add(session.run(steps=20))
    panel = plot.draw("").axes[1]
    rows = [np.array(marks.get_segments()) for marks in panel.collections]
    assert [row[:, 0, 0].tolist() for row in rows] == [[16, 24, 32, 40, 48], [16, 32, 48]]
    assert 1 < rows[0][0, 0, 1] < rows[1][0, 0, 1] < panel.get_ylim()[1]
    assert_allclose(panel.collections[1].get_color()[0][:3], (0.17, 0.63, 0.17), atol=0.01)


def test_the_rate_is_that_of_a_neuron_in_hertz_even_in_a_short_last_bin():
    raster = np.zeros((1003, 8), bool)
    raster[:, :2] = True
    raster[500:, 2:4] = True
    _, panel = plots.raster(*replay(raster), rate=True).axes
    rates, edges, _ = panel.patches[0].get_data()
    assert (rates[0], rates[-1], edges[-1]) == pytest.approx((500, 1000, 501.5))
    assert rates @ np.diff(edges) * 1e-3 * 8 == pytest.approx(raster.sum())


@pytest.mark.parametrize("shape", [(1001, 2003), (20_000, 100)])
def test_a_rhythm_can_be_seen_in_100_000_spikes(shape):
    high = np.arange(shape[0]) * 10 // shape[0] % 2 == 1
    raster = np.random.default_rng(0).random(shape) < np.where(high, 0.08, 0.021)[:, None]
    assert raster.sum() > 100_000
    panel = plots.raster(*replay(raster)).axes[0]
    image = panel.images[0]
    light = image.to_rgba(image.get_array())[..., :3].mean((0, 2))
    stripes = [stripe.mean() for stripe in np.array_split(light, 10)]
    assert min(stripes[::2]) > max(stripes[1::2]) + 0.25
    assert 160 < panel.child_axes[0].get_ylim()[1] < 500  # the scale, in Hz


def test_a_figure_shows_itself_in_a_notebook():
    drawing, _ = plots.figure(size=(1, 1))
    assert drawing._repr_png_().startswith(b"\x89PNG")
