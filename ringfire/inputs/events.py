"""An event-camera recording as the input of a run."""

from golden.errors import InputError
from golden.network import Members
from ringfire.files.events import Recording
from ringfire.files.options import Reading
from ringfire.inputs.retina import Retina
from ringfire.runtime.sources import Feed


def event_feeds(recording: Recording, members: Members, dt: float, reading: Reading) -> list[Feed]:
    """One member a cell. Unless told, the number of members says whether polarities are split.

    A sensor of unknown size is taken to end where its events do only if that number agrees.
    """
    options = reading.use("crop", "downsample", "polarity")
    polarities = [options.polarity.lower()] if options.polarity else ["split", "both"]
    choices = [Retina(recording, options.crop, options.downsample, each) for each in polarities]
    retina = next((each for each in choices if each.size == len(members)), None)
    if retina is None:
        offers = " or ".join(f"{each.size:,} for {each}" for each in choices)
        fix = "fit it with --crop X,Y,W,H and --downsample N"
        if not recording.sized and options.crop is None:
            fix = f"it states no sensor size, so give that as --sensor WxH, or {fix}"
        raise InputError(
            f"{members} has {len(members):,} members, and this recording needs {offers}; {fix}"
        )
    counts = retina.survey(dt)
    notes = [*recording.notes, f"{recording.events:,} events; {retina}"]
    if left_out := recording.events - counts.total:
        notes.append(f"--crop and --polarity leave out {left_out:,} events")

    def beyond(steps: int) -> str | None:
        late = counts.after(steps)
        return f"{late:,} events come after the end of the run" if late else None

    return [Feed(members, counts, notes, beyond)]
