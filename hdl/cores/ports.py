"""A core with one plain port for each field, as Verilog users expect.

Amaranth would make a stream's whole payload one wide port. ``hdl.export`` and the benches both use
this wrapper, so the benches drive the very ports that a user gets.
"""

from amaranth import Module, Value
from amaranth.build import Platform
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In


class PlainPorts(wiring.Component):
    """``core.o.payload.fired`` becomes the port ``o_fired``. Fields of no bits are left out."""

    def __init__(self, core: wiring.Component) -> None:
        self.core = core
        self._inner: dict[str, Value] = {}
        members = {}
        for path, member, value in core.signature.flatten(core):
            fields = {path: value}
            if isinstance(member.shape, data.Layout):
                stem = path[:-1] if path[-1] == "payload" else path
                fields = {(*stem, key): value[key] for key, _ in member.shape}
            for parts, field in fields.items():
                if len(field):
                    name = "_".join(map(str, parts))
                    self._inner[name] = field
                    # A setting keeps its value, which the export's heading shows.
                    init = member.init if field is value else None
                    members[name] = member.flow(field.shape(), init=init)
        super().__init__(members)

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.core = self.core
        for name, inner in self._inner.items():
            outer = getattr(self, name)
            inward = self.signature.members[name].flow == In
            m.d.comb += inner.eq(outer) if inward else outer.eq(inner)
        return m
