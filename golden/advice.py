"""What to write in Ringfire, for a user who wrote what another simulator takes.

The tables list names from Brian2, PyNN, NEST, snnTorch, Norse and SpikingJelly, in the form that
``errors.suggest`` takes. They only word error messages. A foreign name is never accepted, because
its units or its meaning often differ from ours.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InputError, UnitError, suggest
from .models import CONDUCTANCE, CURRENT, MODELS, Parameter

MODEL_NAMES = {
    "poisson PoissonGroup PoissonInput SpikeSourcePoisson poisson_generator PoissonEncoder "
    "random noise bernoulli": "a Poisson source is the model 'pram' with a rate, such as "
    'rate = "20 Hz"',
    "SpikeGeneratorGroup SpikeSourceArray spike_generator spikes source": "use 'input', and give "
    "the spike times to the run",
    "TimedArray StepCurrentSource step_current_generator current": "use 'analog', and give the "
    "values to the run",
    "DCSource dc_generator": "a constant current is the bias of the neuron that it drives",
    "Leaky RLeaky Lapicque LIFNode LIFBoxCell IF_curr_delta iaf_psc_delta "
    "leaky_integrate_and_fire": "use 'lif'",
    "LI LIBoxCell leaky_integrator": "use 'lif' with no threshold",
    "Synaptic RSynaptic LIFCell CubaLIF IF_curr_exp iaf_psc_exp": "use 'cuba', a LIF neuron whose "
    "input current decays with tau_syn",
    "IAF IAFCell IFNode integrate_and_fire": "use 'if'",
    "rf resonator resonate_and_fire": "use 'raf'",
    "QIFNode quadratic": "use 'qif'",
    "FitzHugh_Nagumo": "use 'fhn'",
    "McCulloch_Pitts perceptron": "use 'mcp'",
    "coba IF_cond_exp IF_cond_alpha iaf_cond_exp iaf_cond_alpha": "use 'lif', and give its "
    'synapses a reversal potential and a shape, such as { tau = "5 ms" }',
    "izh izhikevich2003 IzhikevichCell IzhikevichNode": "use 'izhikevich'",
    "eif adex EIFNode aeif_cond_exp": "there is no exponential model; the nearest is 'qif'",
    "NeuronGroup Population": f"name the model's equations: one of {', '.join(MODELS)}",
}

#: Each of our parameters, and its names elsewhere.
_PARAMETER_NAMES = {
    "size": "n num count neurons n_neurons num_neurons shape",
    "threshold": "v_thresh v_threshold v_th v_t thr theta spike_threshold",
    "rest": "v_rest e_l e_leak v_leak",
    "v_reset": "v_r reset_potential",
    "tau": "tau_m tau_mem",
    "tau_syn": "tau_s tau_e tau_i tau_syn_e tau_syn_i tau_syn_ex tau_syn_in",
    "C": "c_m capacitance",
    "R": "r_m resistance",
    "refractory": "tau_refrac tau_ref t_ref refractory_period",
    "bias": "i i_offset i_e i_ext current",
    "reset": "reset_mechanism",
    "rate": "rates frequency f_max",
    "p": "probability prob",
    "frequency": "f freq",
    "damping": "delta zeta",
    "v_init": "v v0 v_m initial_values",
    "noise": "sigma stdev std",
    "adaptation": "b_adapt q_sfa",
    "tau_adaptation": "tau_w tau_sfa tau_adapt",
}
#: Names whose values must be converted, with the parameter that each becomes.
_CONVERTED = {
    "beta decay": ("tau", "give the time constant, tau = -dt / ln(beta)"),
    "alpha": ("tau_syn", "give the time constant, tau_syn = -dt / ln(alpha)"),
    "tau_mem_inv": ("tau", "give its inverse, tau"),
    "tau_syn_inv": ("tau_syn", "give its inverse, tau_syn"),
    "g_l g_leak": ("R", "give its inverse, the resistance R"),
    "omega": ("frequency", "give frequency, which is omega / (2 pi)"),
    "spike_times times indices": (
        "burst",
        "give spike times to the run, with inputs= in Python or --input on the command line",
    ),
}

#: Values of the parameters that take a word.
_WORDS = {
    "reset": {"zero hard": "use 'full'", "soft subtraction": "use 'subtract'"},
    "method": {"linear exponential_euler": "use 'exact'"},
}

_SYNAPSE_NAMES = {
    "w efficacy strength on_pre": "give weight, the peak of the response to a spike",
    "d": "did you mean 'delay'?",
    "p_connect prob probability sparseness density": "to connect at random, give p; for the chance "
    "that a spike gets through, give release",
    "i j conn_list indices": "list the connections as pairs: [[sources...], [targets...]]",
    "connector rule conn_spec condition one_to_one": 'give pattern, "all" or "one-to-one", or '
    "list the connections as pairs",
    "receptor_type inhibitory": "a negative weight inhibits",
    "rise hold fall held tau": "it belongs inside shape",
    "tau_syn": "give it as tau, inside shape",
    "e_rev e_syn e_ex e_in": "did you mean 'reversal'?",
}
_SOURCE, _TARGET = "pre presynaptic_population src", "post postsynaptic_population dst"

CONNECT_KEYWORDS = _SYNAPSE_NAMES | {
    f"from {_SOURCE}": "did you mean 'source'?",
    f"to {_TARGET}": "did you mean 'target'?",
}
SYNAPSE_KEYS = _SYNAPSE_NAMES | {
    f"source {_SOURCE}": "did you mean 'from'?",
    f"target {_TARGET}": "did you mean 'to'?",
}
SHAPE_NAMES = {
    "decay tau_syn tau_decay": "give tau for an exponential decay, or fall for a straight one",
    "width duration": "give hold for responses that add, or held for one that a spike extends",
}
NETWORK_KEYWORDS = {
    "time_step step resolution": "did you mean 'dt'?",
    "rng_seed random_state": "did you mean 'seed'?",
}
FILE_KEYS = NETWORK_KEYWORDS | {
    "populations groups layers": "start each population with [neurons.NAME]",
    "connections projections": "start each synapse with [[synapses]]",
    "duration": "give it to the run, as --duration",
}
RUN_KEYWORDS = {
    "backend device simulator target": 'say where it runs with on, as in on="golden"',
    "t time simtime runtime": "did you mean 'duration'?",
    "num_steps n_steps time_steps": "did you mean 'steps'?",
    "batch batch_size repeats runs": "did you mean 'trials'?",
    "monitor monitors record_v": "give trace for potentials, and record for spikes",
    "spikes stimulus": "did you mean 'inputs'?",
    "dt time_step": "the step belongs to the network: Network(dt=...)",
    "report": "did you mean 'progress'?",
}


def for_parameter(key: str, model: str) -> str:
    """The end of a message about ``key``, which is not a parameter of ``model``."""
    known = ["size", *MODELS[model]]
    advice = {names: remedy for names, (ours, remedy) in _CONVERTED.items() if ours in known}
    for ours in known:
        if ours in _PARAMETER_NAMES:
            advice[_PARAMETER_NAMES[ours]] = f"did you mean {ours!r}?"
    # Another model's parameter is no slip of the pen: "rest" on a tnli does not mean "reset".
    for ours in sorted({name for each in MODELS.values() for name in each} - set(known)):
        owners = ", ".join(name for name, parameters in MODELS.items() if ours in parameters)
        advice.setdefault(
            f"{ours} {_PARAMETER_NAMES.get(ours, '')}",
            f"{ours} belongs to {owners}; {model} takes {', '.join(known)}",
        )
    return suggest(key, known, advice)


def for_word(value: object, key: str, model: str) -> str:
    """The end of a message about ``value``, which is not a word that parameter ``key`` takes."""
    parameters = MODELS[model]
    hint = suggest(value, parameters[key].words, _WORDS.get(key))
    if key == "reset" and "v_reset" in parameters and any(map(str.isdigit, str(value))):
        hint += "; the potential after a spike is v_reset"
    return hint


@contextmanager
def about_units(spec: Parameter, model: str, physical: bool) -> Iterator[None]:
    """Add the remedy to a ``UnitError`` that comes from a population's having ``C``, or not.

    ``spec`` is the quantity being read. ``model`` and ``physical`` describe the population that it
    belongs to, which for a weight is the target.
    """
    try:
        yield
    except UnitError as error:
        if spec.unit_for(physical) != spec.unit_for(True):
            remedy = f"{model} never has C, so leave the unit out"
            if "C" in MODELS[model]:
                remedy = 'give the neurons a capacitance, such as C = "200 pF"'
                remedy += " and a current here" * (spec.unit == CURRENT and error.found != "A")
                remedy += ", or leave the unit out"
            reason = "since only neurons that have C use units"
            raise InputError(f"{error}, {reason}; {remedy}") from None
        if spec.unit == CURRENT and error.found == "S":
            raise InputError(f"{error}; a conductance needs a reversal potential too") from None
        if spec.unit == CONDUCTANCE and error.found == "A":
            raise InputError(f"{error}; for a current, leave out reversal") from None
        if spec.unit == CURRENT and error.found == "V":
            remedy = "To move the potential by about dV in one step, give the current C * dV / dt."
            raise InputError(f"{error}\n    {remedy}") from None
        raise
