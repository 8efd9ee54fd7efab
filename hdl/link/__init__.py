"""The board's end of the serial link: a UART, and the frames of ``hdl.protocol``.

::

    rx pin -> uart -> deframer -> frame_queue -> the engine -> framer -> uart -> tx pin

The UART takes its baud rate from the host with ``rate_finder``, and keeps it with ``bit_timing``.
The host's end is ``ringfire.runtime.device``.
"""
