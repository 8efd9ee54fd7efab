"""A name or a unit from another simulator gets a message that leads to the fix."""

import re

import numpy as np
import pytest

import ringfire
from golden import advice
from golden.models import MODELS
from ringfire import InputError

VOLTS = {"tau": "10 ms", "C": "200 pF"}


def in_python(_folder, model, parameters, synapse):
    net = ringfire.Network()
    net.add("eye", "input")
    net.add("cell", model, **parameters)
    if synapse:
        net.connect("eye", "cell", **synapse)


def in_a_file(folder, model, parameters, synapse):
    def lines(table, between="\n"):
        shown = (f"{{{lines(v, ',')}}}" if isinstance(v, dict) else repr(v) for v in table.values())
        return between.join(f"{key} = {value}" for key, value in zip(table, shown, strict=True))

    text = f"dt = '1 ms'\n[neurons.eye]\nmodel = 'input'\n[neurons.cell]\nmodel = '{model}'\n"
    text += lines(parameters)
    if synapse:
        text += f"\n[[synapses]]\nfrom = 'eye'\nto = 'cell'\n{lines(synapse)}"
    (folder / "net.toml").write_text(text, encoding="utf-8")
    ringfire.load(folder / "net.toml")


@pytest.mark.parametrize("build", [in_python, in_a_file])
@pytest.mark.parametrize(
    ("model", "parameters", "synapse", "message"),
    [
        ("lif", {"threshold": "-50 mV"}, {}, 'is a voltage.*capacitance, such as C = "200 pF", or'),
        ("cuba", {"R": "100 MOhm"}, {}, "is a resistance.*give the neurons a capacitance"),
        ("if", {}, {"weight": "5 pA"}, 'weight.*C = "200 pF", or leave the unit out'),
        ("if", {}, {"weight": "1 mV"}, "capacitance.*and a current here"),
        ("mcp", {"threshold": "5 mV"}, {}, "mcp never has C, so leave the unit out"),
        ("lif", VOLTS, {"weight": "1 mV"}, r"expected a current.*\n.*the current C \* dV / dt"),
        ("lif", VOLTS, {"weight": "6 nS"}, "is a conductance; .* needs a reversal potential"),
        ("lif", {"tau": "5 mV"}, {}, 'expected a time, such as "10 ms"$'),
        ("lif", {"threshold": "-50 mV", "cm": "1 nF"}, {}, "cm: unknown key.*did you mean 'C'"),
        ("poisson", {}, {}, "unknown model 'poisson'.*'pram' with a rate"),
        ("PoissonGroup", {}, {}, "'pram' with a rate"),
        ("SpikeSourceArray", {}, {}, "use 'input'"),
        ("IF_curr_exp", {}, {}, "use 'cuba'"),
        ("leaky-integrate-and-fire", {}, {}, "use 'lif'"),
        ("lfi", {}, {}, "did you mean 'lif'"),
        ("lif", {"V_th": 1}, {}, "did you mean 'threshold'"),
        ("lif", {"N": 10}, {}, "did you mean 'size'"),
        ("lif", {"beta": 0.9}, {}, r"tau = -dt / ln\(beta\)"),
        ("lif", {"tau_syn_E": "5 ms"}, {}, "tau_syn belongs to cuba; lif takes size, threshold"),
        ("tnli", {"rest": "0 V"}, {}, "rest belongs to lif, cuba"),
        ("input", {"rate": "5 Hz"}, {}, "rate belongs to pram"),
        ("input", {"spike_times": [1]}, {}, "give spike times to the run"),
        ("if", {"reset": "zero"}, {}, "use 'full'"),
        ("if", {"reset": "-60 mV"}, {}, "the potential after a spike is v_reset"),
        ("if", {}, {"weights": 1}, "weights.*did you mean 'weight'"),
        ("if", {}, {"w": 1}, "give weight"),
        ("if", {}, {"weight": 1, "prob": 0.1}, "give p.*give release"),
        ("if", {}, {"weight": 1, "fall": "5 ms"}, "belongs inside shape"),
        (
            "if",
            {},
            {"weight": 1, "shape": {"decay": "5 ms"}},
            "shape.decay.*give tau for an exponential",
        ),
        ("if", {}, {"weight": 1, "zzz": 1}, "zzz.*choose from .*weight, delay"),
    ],
)
def test_the_message_leads_to_the_fix(tmp_path, build, model, parameters, synapse, message):
    with pytest.raises(InputError, match=message):
        build(tmp_path, model, parameters, synapse)


def test_an_unknown_keyword_is_still_a_type_error():
    with pytest.raises(TypeError, match="Network: unknown keyword 'timestep'; did you mean 'dt'"):
        ringfire.Network(timestep=1e-3)
    with pytest.raises(TypeError, match="connect: unknown keyword 'pre'; did you mean 'source'"):
        ringfire.Network().connect(pre="a", post="b")


def test_the_remedies_work():
    net = ringfire.Network("0.1 ms")
    net.add("noise", "pram", 30, rate="20 Hz")
    net.add("eye", "input")
    net.add("cell", "lif", **VOLTS, threshold="15 mV")
    net.add("leaky", "lif", 20, tau=-net.dt / np.log(0.9))
    net.connect("eye", "cell", 200e-12 * 1e-3 / net.dt)
    net.connect("eye", "leaky[0]", 1)
    pairs = np.nonzero(np.random.default_rng(0).random((30, 19)) < 0.1)
    assert net.connect("noise", "leaky[1:]", 1, pairs=pairs).extent == pairs[0].shape
    result = ringfire.run(net, steps=3, inputs={"eye": [[0]]}, trace=["cell", "leaky"], on="golden")
    assert result.trace("cell")[1, 0] == pytest.approx(1e-3, rel=0.01)
    assert result.trace("leaky")[1:, 0] == pytest.approx([1, 0.9])


def test_advice_names_only_models_that_exist():
    for remedy in advice.MODEL_NAMES.values():
        assert set(re.findall(r"'(\w+)'", remedy)) <= MODELS.keys()
