"""Reads the public surface of whichever Ringfire is imported: names, ports, keys and flags.

``record.py`` runs these on the release, and ``test_surface.py`` on today's code.
"""

import contextlib
import inspect
import io
import pkgutil
import re
from importlib import import_module

#: Each module that the release's docs describe, and the names that they give in it.
DOCUMENTED = {
    "ringfire": """check fit load run InputError RingfireError RunError Spikes
        Network Network.add Network.connect Network.save Report Report.to_dict
        Session Session.run Session.update Session.reset Session.close
        Result.spikes Result.raster Result.counts Result.trace
        Classifier.predict Classifier.run Classifier.save Classifier.load""",
    "ringfire.plots": "raster save",
    "ringfire.nir": "load save TimingWarning Model.save",
    "ringfire.sweep": "sweep",
    "ringfire.experiments": "figures parameters",
    "ringfire.memory": """corrupt letters read_patterns Neuron Patterns Recall.step_of
        Memory Memory.recall Memory.settle Memory.unstable Memory.network""",
    "boards": "get names Board Control Engine Programmer",
    "golden.errors": "InputError",
    "golden.learning.delays": "Hebbian Aligning Trial",
    "golden.learning.reinforcement": "RateCritic RewardPenalty",
    "hdl.cores": """DecayCounter DelayLearner LFSR LearningPRAM PRAM PSRGenerator RAF Response
        TNLI Threshold Synapse probability_code
        TNLIParameters TNLIParameters.core TNLIParameters.error_bound
        RAFParameters RAFParameters.core RAFParameters.stimulus RAFParameters.error_bound
        DelayLearnerParameters DelayLearnerParameters.core DelayLearnerParameters.error_bound
        LearningPRAMParameters LearningPRAMParameters.core LearningPRAMParameters.error_bound""",
    "hdl.toolchain.flow": "build_core",
    "sim.cores": """PRAM PRAM.step LearningPRAM LearningPRAM.step PSRGenerator PSRGenerator.step
        DecayCounter DecayCounter.step Threshold Threshold.step TNLI TNLI.step RAF RAF.step
        DelayLearner DelayLearner.step""",
    "sim.demos": "taps twin",
}
CORES = """tnli raf pram psr-generator decay-counter threshold lfsr delay-learner
    learning-pram""".split()  # noqa: SIM905
COMMANDS = [
    *(f"ringfire {name}" for name in ("", "run", "check", "doctor", "sweep", "reproduce")),
    *(f"ringfire {name}" for name in ("train", "bench", "board")),
    *(f"ringfire demo {name}" for name in ("memory", "tones", "dtmf", "flow", "ecg", "digits")),
    "hdl.build",
    *(f"hdl.export {core}" for core in CORES),
]
#: Stands for a default that is not plain data, and so is not compared.
OPAQUE = "..."


def names():
    return [f"{module}:{name}" for module, text in DOCUMENTED.items() for name in text.split()]


def parameters(name):
    """The parameters of "module:name" in order, each to "KIND" or, with a default, "KIND=REPR"."""
    thing = pkgutil.resolve_name(name)
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        return {}
    found = {}
    for each in inspect.signature(thing).parameters.values():
        plain = isinstance(each.default, int | float | str | tuple | None)
        default = f"={each.default!r}" if plain else f"={OPAQUE}"
        found[each.name] = each.kind.name.lower() + default * (each.default is not each.empty)
    return found


def flags(command):
    """The options that a command's help lists."""
    program, *words = command.split()
    main = import_module("ringfire.cli" if program == "ringfire" else program).main
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*words, "--help"])
    heads = re.findall(r"^  (-\S+(?: \S+)*)", text.getvalue(), re.MULTILINE)
    return sorted(set(re.findall(r"(?<![\w-])--?[A-Za-z][\w-]*", " ".join(heads))))


def ports(core):
    """The direction and width of each port of a core, as ``hdl.export`` makes it by default."""
    from amaranth.hdl import Shape

    from hdl.cores.catalogue import CORES

    made = CORES[core].make(dict(CORES[core].defaults)).core
    return sorted(
        f"{'.'.join(map(str, path))} {member.flow.name} {Shape.cast(member.shape).width}"
        for path, member, _ in made.signature.flatten(made)
    )


def vocabulary():
    """The words that a user may give or read, by the place where they go."""
    import boards
    import ringfire
    from golden.models import MODELS
    from hdl import designs
    from ringfire import experiments

    words = {"boards": boards.names(), "designs": designs.NAMES}
    for model, specs in MODELS.items():
        choices = [f"{key}={word}" for key, spec in specs.items() for word in spec.words]
        words[f"model {model}"] = [*specs, *choices]
    for name in experiments.EXPERIMENTS:
        words[f"experiment {name}"] = experiments.parameters(name)
    net = ringfire.Network()
    net.add("cell", "lif", tau="10 ms", threshold=1)
    net.connect("cell", "cell", 0.5)
    result, report = ringfire.run(net, steps=1), ringfire.check(net)
    with ringfire.Session(net) as session:
        for thing in (net, result, result.spikes("cell"), report, session):
            public = [name for name in dir(thing) if not name.startswith("_")]
            words[f"attributes of {type(thing).__name__}"] = public
    words["keys of check --json"] = _keys(report.to_dict())
    return {place: sorted(set(found)) for place, found in words.items()}


def _keys(value, path=""):
    if isinstance(value, list):
        return [key for item in value for key in _keys(item, path)]
    if not isinstance(value, dict):
        return []
    return [key for k, v in value.items() for key in (f"{path}{k}", *_keys(v, f"{path}{k}."))]
