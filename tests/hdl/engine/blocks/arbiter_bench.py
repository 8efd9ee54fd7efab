"""The first user that asks is served in that clock, and each word comes back to its reader."""

import cocotb
from engine_blocks import fields, started

from hdl.engine.ports import side_port
from sim.runner import parameters

USERS = [f"users__{k}" for k in range(parameters()["users"])]


@cocotb.test()
@cocotb.parametrize(asking=[0.15, 0.5])
async def users_that_change_their_minds(dut, asking):
    ports = [f"{user}__{name}" for user in USERS for name in ("valid", "write", "address", "data")]
    bench = await started(dut, memory__word=0, **dict.fromkeys(ports, 0))
    size, random = bench.layouts.size, bench.random
    layout = side_port(bench.layouts).members["request"].shape
    # What the memory must be asked in this clock, and whose word it gives in each later one.
    wanted, readers = {"valid": 0}, {}
    for clock in range(300):
        asks = {user: fields(layout, random.getrandbits(layout.size)) for user in USERS}
        for user, ask in asks.items():
            ask["valid"] = random.random() < asking
            bench.set(**{f"{user}__{name}": value for name, value in ask.items()})
        word = random.getrandbits(size.word_bits)
        bench.set(memory__word=word)
        async with bench.clock():
            found = fields(layout, bench.get("memory__request"), *wanted)
            bench.require(found == wanted, f"it asked for {found}, and should ask for {wanted}")
            first = next((user for user in USERS if asks[user]["valid"]), None)
            for user in USERS:
                bench.expect(**{f"{user}__arrived": readers.get(clock) == user})
                if asks[user]["valid"]:
                    bench.expect(**{f"{user}__ready": user == first})
            if clock in readers:
                bench.expect(**{f"{readers[clock]}__word": word})
        wanted = asks[first] if first else {"valid": 0}
        if first and not wanted["write"]:
            del wanted["data"]
            readers[clock + 1 + size.memory_latency] = first
