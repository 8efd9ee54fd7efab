"""What the engine's blocks say to each other, for those interfaces that several of them share."""

from amaranth import Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from hdl.formats import SAMPLE
from hdl.protocol import COMMAND, CRC
from hdl.sdram.ports import ADDRESS, HEALTH, PINS, WORD_BITS

from .layouts import FRESH, RING_BITS, Layouts

#: A pulse of ``write`` stores ``word`` in the SDRAM at ``address``. A pulse of ``check`` asks for
#: the checksum of ``count`` words from there on.
HOST_ACCESS = data.StructLayout(
    {
        **dict.fromkeys(("write", "check"), 1),
        "address": ADDRESS.size,
        "count": COMMAND["argument"].width,
        "word": WORD_BITS,
    }
)
#: The controller's way to the SDRAM. ``occupied`` rises a clock after an access, and when it has
#: fallen, ``checksum`` is ready. It is also high while the memory is tested.
HOST = wiring.Signature(
    {
        "access": Out(HOST_ACCESS),
        "occupied": In(1, init=1),
        "checksum": In(CRC.crc_width),
        "health": In(HEALTH),
    }
)


def sdram_members(layouts: Layouts) -> dict[str, wiring.Member]:
    """The members that only an engine with SDRAM has, from its controller to its pins."""
    return {"host": In(HOST), "sdram": Out(PINS)} if layouts.sdram else {}


def request_layout(layouts: Layouts) -> data.StructLayout:
    """What the controller wants. At most one flag is set.

    ``spike`` delivers a spike of source ``address``, and ``program`` updates the neurons once the
    step's spikes are delivered. These and ``read`` stay until they are taken. ``write`` and
    ``mark`` last one clock.
    """
    flags = dict.fromkeys(("spike", "write", "read", "mark", "program"), 1)
    return data.StructLayout({**flags, "address": layouts.run_bits, "word": layouts.size.word_bits})


def settings_layout(layouts: Layouts) -> data.StructLayout:
    """The registers of ``hdl.protocol.Register``, and a pulse after ``queue`` is set."""
    addresses = dict.fromkeys(("program_start", "program_length"), layouts.run_bits)
    addresses |= dict.fromkeys(("queue", "counts"), layouts.address_bits)
    return data.StructLayout({**addresses, "overlap": 1, "brief": 1, "restart": 1})


def sample_layout(layouts: Layouts) -> data.StructLayout:
    """The value of an analog input, for its state word."""
    address = ceil_log2(layouts.size.state_words)
    return data.StructLayout({"valid": 1, "address": address, "value": SAMPLE.width})


def run_layout(layouts: Layouts) -> data.StructLayout:
    """``count`` words of taps to read from ``address`` on, or one of two markers.

    ``program`` follows the last tap that the neurons must see in this step. ``end`` follows the
    step's last tap of all, on an engine where that can come later.
    """
    bits = layouts.run_bits
    count = layouts.link["count"].width if layouts.sdram else bits
    return data.StructLayout({"address": bits, "count": count, "paired": 1, "program": 1, "end": 1})


def side_port(layouts: Layouts) -> wiring.Signature:
    """Reads or writes single words of the main memory, and never waits."""
    bits = layouts.size.word_bits
    request = {"valid": 1, "write": 1, "address": layouts.address_bits, "data": bits}
    return wiring.Signature({"request": Out(data.StructLayout(request)), "word": In(bits)})


def user_port(layouts: Layouts) -> wiring.Signature:
    """One user's share of the side port. It is served in a clock with ``valid`` and ``ready``.

    It may change its mind until then. ``arrived`` says that ``word`` answers one of its reads.
    """
    bits = layouts.size.word_bits
    asks = {
        "valid": Out(1),
        "write": Out(1),
        "address": Out(layouts.address_bits),
        "data": Out(bits),
    }
    return wiring.Signature({**asks, "ready": In(1), "arrived": In(1), "word": In(bits)})


class Pipeline(wiring.Component):
    """What the scheduler feeds: the main memory, the synapses, the accumulators and the neurons.

    ``hdl.engine.narrow``, ``hdl.engine.wide`` and ``hdl.engine.sdram`` each have one.

    Members
    -------
    runs : In(stream of run_layout)
    side : In(side_port)
    deferred : Out(stream of entry)
        For the delay line: the rest of each row that goes on, and then a blank entry, the mark
        that ends the step. It may be refused only in a clock in which ``fresh`` is valid.
    fresh : Out(stream of FRESH, always ready)
        The spikes and trace samples that the neurons leave for the next step.
    settings : In(settings_layout)
    sample : In(sample_layout)
        Only while no program runs.
    begin : In(1)
        A pulse that starts a step.
    turn : In(RING_BITS)
        Between steps: added to the angle of the ring of accumulators.
    stop : In(1)
        Drop the runs that are under way.
    active : Out(1)
        Taps are being read.
    saturated : Out(1)
        A pulse for each result that was limited.
    done : Out(1)
        A pulse, once all that the step leaves has been offered and taken.
    host : In(HOST)
    sdram : Out(PINS)
        These two only on an engine with SDRAM.
    """

    runs: stream.Interface
    side: wiring.PureInterface
    deferred: stream.Interface
    fresh: stream.Interface
    settings: data.View
    sample: data.View
    begin: Signal
    turn: Signal
    stop: Signal
    active: Signal
    saturated: Signal
    done: Signal

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        super().__init__(
            {
                "runs": In(stream.Signature(run_layout(layouts))),
                "side": In(side_port(layouts)),
                "deferred": Out(stream.Signature(layouts.entry)),
                "fresh": Out(stream.Signature(FRESH, always_ready=True)),
                "settings": In(settings_layout(layouts)),
                "sample": In(sample_layout(layouts)),
                "turn": In(RING_BITS),
                **dict.fromkeys(("begin", "stop"), In(1)),
                **dict.fromkeys(("active", "saturated", "done"), Out(1)),
                **sdram_members(layouts),
            }
        )
