"""What the benches of the link's blocks share: both ends of a stream, with random pauses."""

from cocotb.triggers import Timer

from sim.benches.driver import PERIOD_NS, Pins

#: The chances that the sender pauses and that the receiver stalls, in each clock.
PATTERNS = [(0.0, 0.0), (0.0, 0.9), (0.9, 0.0), (0.5, 0.5)]


class Streams(Pins):
    """A block with the input stream ``into`` and the output stream ``out``."""

    def __init__(self, dut, into, out):
        super().__init__(dut)
        self.into, self.out = into, out

    async def reset(self, **ports):
        self.set(rst=1, **{f"{self.into}__valid": 0, f"{self.out}__ready": 0}, **ports)
        await self.clocks(2)
        self.set(rst=0)

    async def exchange(self, payloads, pauses, stalls, *, quiet=60, watch=None):
        """Send ``payloads``, and return what came out until nothing has for ``quiet`` clocks.

        It checks that an output holds until it is taken. ``watch`` is called in each clock with the
        numbers that have been sent and received.
        """
        into, out, chance = self.into, self.out, self.random.random
        received, sent, offering, held, silent = [], 0, False, None, 0
        for self.steps in range(1000 * (len(payloads) + 1)):
            offering = offering or (sent < len(payloads) and chance() >= pauses)
            ready = chance() >= stalls
            payload = payloads[sent] if offering else self.random.getrandbits(32)
            self.set(**{f"{into}__valid": offering, f"{into}__payload": payload})
            self.set(**{f"{out}__ready": ready})
            await Timer(1, "ns")
            if watch:
                watch(sent, len(received))
            shown = self.get(f"{out}__payload") if self.get(f"{out}__valid") else None
            self.require(held in (None, shown), "the output changed before it was taken")
            held = None if ready else shown
            if ready and shown is not None:
                received.append(shown)
            if offering and self.get(f"{into}__ready"):
                sent, offering = sent + 1, False
            await Timer(PERIOD_NS - 1, "ns")
            silent = silent + 1 if shown is None and sent == len(payloads) else 0
            if silent == quiet:
                return received
        raise AssertionError(f"it never fell silent, with {sent} of {len(payloads)} taken")
