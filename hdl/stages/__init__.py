"""The neuron's arithmetic as pipelines that take state in and give state out.

A *stage* keeps no neuron's state itself, so the same stage serves twice. A core, in ``hdl.cores``,
is stages plus the registers of one neuron. The engine, in ``hdl.engine``, is the same stages plus
RAM for many neurons. Stages never stall, take a new input at every clock, give its result a fixed
``LATENCY`` later, and hold nothing that needs a reset.
"""
