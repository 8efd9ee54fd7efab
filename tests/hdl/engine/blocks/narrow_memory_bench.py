"""Both ports of the narrow memory see one list of words. In one bank, the side port goes first."""

import cocotb
from engine_blocks import started

from hdl.engine.ports import side_port
from hdl.packing import pack


@cocotb.test()
async def two_words_at_once_unless_they_share_a_bank(dut):
    bench = await started(dut, main__address=0, side__request=0)
    size, random = bench.layouts.size, bench.random
    layout = side_port(bench.layouts).members["request"].shape
    # The same few places in every bank, so that a wrong choice of bank shows.
    places = (0, 1, size.bank_words // 2, size.bank_words - 2, size.bank_words - 1)
    banks = range(0, size.memory_words, size.bank_words)
    addresses = [bank + place for bank in banks for place in places]
    memory, due = {}, {}
    for clock in range(1000):
        main, side = random.choices(addresses, k=2)
        valid, write = random.random() < 0.7, random.random() < 0.5
        data = random.getrandbits(size.word_bits)
        request = pack(layout, valid=valid, write=write, address=side, data=data)
        bench.set(main__address=main, side__request=request)
        granted = not (valid and main // size.bank_words == side // size.bank_words)
        reads = {
            "main__word": main if granted else None,
            "main__upper": main | 1 if granted and bench.layouts.span == 2 else None,
            "side__word": side if valid and not write else None,
        }
        # Nothing is promised of a word that was never written.
        words = {port: memory[address] for port, address in reads.items() if address in memory}
        due[clock + size.memory_latency] = words
        if valid and write:
            memory[side] = data
        async with bench.clock():
            bench.expect(main__granted=granted, **due.pop(clock, {}))
