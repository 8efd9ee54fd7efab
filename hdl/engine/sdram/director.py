"""Decides what the SDRAM is reading for: a step's taps, then its program, or else the host.

These never overlap. So a word needs no label to say whose it is, and no tap waits for the neurons.
"""

from amaranth import Cat, Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..buffers import Queue
from ..layouts import Layouts
from ..ports import HOST_ACCESS, run_layout, settings_layout
from .checksum import Checksum
from .cutter import JOB
from .synapses import Synapses
from .words import JUMP

#: Whose the words are that come now. With no flag set, they are dropped.
READER = data.StructLayout({"synapses": 1, "program": 1, "checksum": 1})

# A new run is taken only when no jump waits, and each run gives at most one jump. So no more jumps
# can wait than there are runs between here and the synapses, which is under 10.
_JUMPS = 16
# The clocks after the SDRAM's last word by which all that follows from it shows.
_SETTLING = max(Synapses.LATENCY + 1, Checksum.LATENCY)


class Director(wiring.Component):
    """After a reset, it first waits for the bursts that were under way, and drops their words.

    Members
    -------
    settings, runs, done
        Those of ``Pipeline``.
    jumps : In(stream of JUMP, always ready)
    host : In(HOST_ACCESS)
        Only between steps, and while it is not ``occupied``.
    occupied : Out(1)
        It is working for the host, or waiting after a reset.
    jobs : Out(stream of JOB)
        It may change until it is taken. Its ``ready`` must say that the last job has been cut.
    idle : In(1)
        That of ``Sdram``.
    reader : Out(READER)
    updated : In(1)
        A pulse: the neurons are done.
    marks : Out(stream)
        The mark that ends the step, for the delay line.
    active : Out(1)
        It has work.
    """

    settings: data.View
    runs: stream.Interface
    done: Signal
    jumps: stream.Interface
    host: data.View
    occupied: Signal
    jobs: stream.Interface
    idle: Signal
    reader: data.View
    updated: Signal
    marks: stream.Interface
    active: Signal

    def __init__(self, layouts: Layouts) -> None:
        super().__init__(
            {
                "settings": In(settings_layout(layouts)),
                "runs": In(stream.Signature(run_layout(layouts))),
                "jumps": In(stream.Signature(JUMP, always_ready=True)),
                "host": In(HOST_ACCESS),
                "occupied": Out(1, init=1),
                "jobs": Out(stream.Signature(JOB)),
                "reader": Out(READER),
                "marks": Out(stream.Signature(0)),
                **dict.fromkeys(("idle", "updated"), In(1)),
                **dict.fromkeys(("done", "active"), Out(1)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        jobs, job, reader = self.jobs, self.jobs.payload, self.reader
        m.submodules.jumps = jumps = Queue(JUMP, _JUMPS)
        m.d.comb += [jumps.i.valid.eq(self.jumps.valid), jumps.i.payload.eq(self.jumps.payload)]

        # The next run waits in a register, which keeps the scheduler out of the paths here.
        run, has_run = Signal.like(self.runs.payload, reset_less=True), Signal()
        access, is_marker = Signal(HOST_ACCESS, reset_less=True), run.program | run.end
        m.d.comb += self.runs.ready.eq(~has_run)
        with m.If(~has_run):
            m.d.sync += [run.eq(self.runs.payload), has_run.eq(self.runs.valid)]
        with m.If(~self.occupied):
            m.d.sync += access.eq(self.host)

        # It has `settled` once no word has been under way for long enough to have had its effects.
        calm = Signal(_SETTLING)
        busy = jobs.valid | ~jobs.ready | ~self.idle | ~jumps.empty
        m.d.sync += [calm.eq(Mux(busy, 0, Cat(1, calm))), self.done.eq(0)]
        settled = calm[-1]
        m.d.comb += [self.active.eq(~settled | has_run | self.occupied), job.data.eq(access.word)]

        with m.FSM():
            with m.State("DRAIN"), m.If(settled):
                m.d.sync += [self.occupied.eq(0), reader.checksum.eq(0), reader.synapses.eq(1)]
                m.next = "TAPS"
            with m.State("TAPS"):
                jump = jumps.o
                m.d.comb += [
                    jobs.valid.eq(jump.valid | has_run & ~is_marker),
                    job.address.eq(Mux(jump.valid, jump.payload.address, run.address)),
                    job.count.eq(Mux(jump.valid, jump.payload.count, run.count)),
                    jump.ready.eq(jobs.ready),
                ]
                with m.If(has_run & ~is_marker & ~jump.valid & jobs.ready):
                    m.d.sync += has_run.eq(0)
                with m.If(has_run & run.program & settled):
                    m.d.sync += [has_run.eq(0), reader.synapses.eq(0), reader.program.eq(1)]
                    m.next = "ASK_PROGRAM"
                with m.If(self.host.write | self.host.check):
                    m.d.sync += self.occupied.eq(1)
                    m.next = "HOST"
            with m.State("ASK_PROGRAM"):
                m.d.comb += [
                    jobs.valid.eq(1),
                    job.address.eq(self.settings.program_start),
                    job.count.eq(self.settings.program_length),
                ]
                m.next = "PROGRAM"
            with m.State("PROGRAM"), m.If(self.updated):
                m.d.sync += [reader.program.eq(0), reader.synapses.eq(1)]
                m.next = "END"
            with m.State("END"):  # the only run that can follow the program's marker is the end's
                m.d.comb += self.marks.valid.eq(has_run)
                with m.If(has_run & self.marks.ready):
                    m.d.sync += [has_run.eq(0), self.done.eq(1)]
                    m.next = "TAPS"
            with m.State("HOST"):
                m.d.comb += [
                    jobs.valid.eq(1),
                    job.address.eq(access.address),
                    job.count.eq(Mux(access.write, 1, access.count)),
                    job.write.eq(access.write),
                ]
                # Later bursts keep their order behind a write, so only a checksum is waited for.
                with m.If(jobs.ready & access.write):
                    m.d.sync += self.occupied.eq(0)
                    m.next = "TAPS"
                with m.Elif(jobs.ready):
                    m.d.sync += [reader.synapses.eq(0), reader.checksum.eq(1)]
                    m.next = "DRAIN"
        return m
