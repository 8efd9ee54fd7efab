"""The host's side of the serial protocol. One driver serves real and virtual boards.

``docs/protocol.md`` describes the protocol, and ``hdl.protocol`` defines its words, such as *item*
and *piece*. From the session down to the wire:

===============  ==========================================================================
``driver``       ``Device``, the back end that a session uses, and ``open_device``
``loader``       writes a compiled network into the engine's memory
``feeder``       turns inputs into requests
``bitmaps``      finds where a bitmap is shorter than an item a spike
``collector``    turns replies into spikes and traces
``tally``        reads the spike counts that the engine keeps
``channel``      sends requests as the engine has room, and pairs them with their replies
``packed``       reads packed replies, and chooses when to ask for them
``identity``     what an engine says of itself
``items``        commands and memory words as items
``frames``       items as bytes
``serial_link``  bytes through a serial port
``ports``        which port is a board's, and its baud rates
===============  ==========================================================================
"""
