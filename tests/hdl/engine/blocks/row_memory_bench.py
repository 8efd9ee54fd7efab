"""Both ports of the wide memory see one list of words, and are served at every clock."""

import cocotb
from engine_blocks import parted, started

from hdl.engine.ports import side_port
from hdl.engine.wide.memory import COLUMNS, RowMemory
from hdl.packing import pack


@cocotb.test()
async def rows_and_words_at_once(dut):
    bench = await started(dut, row=0, side__request=0)
    size, random = bench.layouts.size, bench.random
    layout = side_port(bench.layouts).members["request"].shape
    # The same few places in every bank, so that a wrong choice of bank shows.
    places = (0, 1, size.bank_words // COLUMNS // 2, size.bank_words // COLUMNS - 1)
    banks = range(0, size.memory_words // COLUMNS, size.bank_words // COLUMNS)
    rows = [bank + place for bank in banks for place in places]
    memory, due = [0] * size.memory_words, {}
    for clock in range(1500):
        row = random.choice(rows)
        address = random.choice(rows) * COLUMNS + random.randrange(COLUMNS)
        valid, write = random.random() < 0.8, random.random() < 0.5
        data = random.getrandbits(size.word_bits)
        request = pack(layout, valid=valid, write=write, address=address, data=data)
        bench.set(row=row, side__request=request)
        # Nothing is promised of a word that is read as it is written.
        words = {
            k: memory[row * COLUMNS + k]
            for k in range(COLUMNS)
            if not (valid and write and address == row * COLUMNS + k)
        }
        due[clock + RowMemory.LATENCY] = words, memory[address] if valid and not write else None
        if valid and write:
            memory[address] = data
        async with bench.clock():
            if clock not in due:
                continue
            words, word = due[clock]
            found = parted(bench.get("words"), size.word_bits, COLUMNS)
            bench.require({k: found[k] for k in words} == words, f"{found} should hold {words}")
            if word is not None:
                bench.expect(side__word=word)
