"""Cuts runs of words, which may start and end anywhere, into the SDRAM's bursts."""

from amaranth import Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hdl.sdram.ports import ADDRESS, BLOCK_WORDS, BURST, WORD_BITS

#: Read ``count`` words from ``address`` on or, with ``write``, store the one word ``data`` there.
#: A count is at least 1.
JOB = data.StructLayout(
    {"address": ADDRESS.size, "count": ADDRESS.size, "write": 1, "data": WORD_BITS}
)


class Cutter(wiring.Component):
    """Gives a burst for each block that a job touches. It is quicker than the SDRAM.

    Members
    -------
    jobs : In(stream of JOB)
        It is ready just when it has nothing left to give.
    bursts : Out(stream of BURST)
    room : In(1)
        The words of one more burst would find a place. A burst need not count in it until two
        clocks after it was taken.
    """

    jobs: stream.Interface
    bursts: stream.Interface
    room: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "jobs": In(stream.Signature(JOB)),
                "bursts": Out(stream.Signature(BURST)),
                "room": In(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        low, job, burst = ADDRESS["word"].width, Signal(JOB, reset_less=True), self.bursts.payload
        ends, working = Signal(reset_less=True), Signal()
        m.d.comb += [
            self.jobs.ready.eq(~working),
            burst.address.eq(job.address),
            burst.last.eq(Mux(ends, job.count[:low], BLOCK_WORDS - 1)),
            burst.write.eq(job.write),
            burst.data.eq(job.data),
        ]
        with m.If(~working):
            m.d.sync += [job.eq(self.jobs.payload), working.eq(self.jobs.valid)]

        with m.FSM():
            with m.State("MEASURE"), m.If(working):
                # From here on, `count` is the place of the last word, from the block's start.
                m.d.sync += job.count.eq(job.count + (job.address[:low] - 1))
                m.next = "WAIT"
            with m.State("WAIT"):
                m.d.sync += ends.eq(job.count[low:] == 0)
                with m.If(self.room):
                    m.d.sync += self.bursts.valid.eq(1)
                    m.next = "OFFER"
            with m.State("OFFER"), m.If(self.bursts.ready):
                m.d.sync += [self.bursts.valid.eq(0), working.eq(~ends)]
                m.next = "ADVANCE"
                with m.If(ends):
                    m.next = "MEASURE"
            with m.State("ADVANCE"):
                m.d.sync += [
                    job.address.eq((job.address[low:] + 1) << low),
                    job.count[low:].eq(job.count[low:] - 1),
                ]
                m.next = "WAIT"
        return m
