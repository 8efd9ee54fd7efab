"""A controller for 16-bit SDR SDRAM, which knows nothing of neurons.

``memory.Sdram`` is the whole of it. The chip's clock is half the design's, and is an output like
any other. So there is one clock domain, every output has half a period to settle on each side of
the chip's clock edge, and the data that comes back can be sampled at four phases of that period.
"""
