"""The options of a run's input files."""

from dataclasses import dataclass

from ringfire.files.options import FileOptions


@dataclass(frozen=True)
class InputOptions(FileOptions):
    """How to read the files, and whether to ``merge`` the spikes of one neuron in one step."""

    merge: bool = False
