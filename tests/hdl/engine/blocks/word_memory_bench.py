"""The main memory of an engine with SDRAM is one list of words, and is served at every clock."""

import cocotb
from engine_blocks import started

from hdl.engine.ports import side_port
from hdl.packing import pack


@cocotb.test()
async def reads_and_writes_in_every_bank(dut):
    bench = await started(dut, side__request=0)
    size, random = bench.layouts.size, bench.random
    layout = side_port(bench.layouts).members["request"].shape
    # The same few places in every bank, so that a wrong choice of bank shows.
    places = (0, 1, size.bank_words // 2, size.bank_words - 1)
    banks = range(0, size.memory_words, size.bank_words)
    addresses = [bank + place for bank in banks for place in places]
    memory, due, address = [0] * size.memory_words, {}, 0
    for clock in range(1000):
        address = address if random.random() < 0.3 else random.choice(addresses)
        valid, write = random.random() < 0.8, random.random() < 0.5
        data = random.getrandbits(size.word_bits)
        bench.set(side__request=pack(layout, valid=valid, write=write, address=address, data=data))
        if valid and write:
            memory[address] = data
        elif valid:
            due[clock + size.memory_latency] = memory[address]
        async with bench.clock():
            if clock in due:
                bench.expect(side__word=due[clock])
