"""What an input file may leave unsaid."""

from dataclasses import dataclass

from ringfire.files.spikes_text import SpikeOptions


@dataclass(frozen=True)
class InputOptions(SpikeOptions):
    """Each is the command-line option of the same name."""

    merge: bool = False
    crop: str | None = None
    downsample: int = 1
    polarity: str | None = None
    channel: str | None = None
