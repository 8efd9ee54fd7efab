"""The board's end of the serial link: a UART, and the frames of ``hdl.protocol``.

::

    rx pin -> uart -> deframer -> frame_queue -> the engine's controller <-> bitmap_scanner
    tx pin <- uart <- framer <- packer <- reply_queue <- the engine

The UART takes its baud rate from the host with ``rate_finder``, and keeps it with ``bit_timing``.
Both queues are kept in a ``queue_ram``. The host's end is ``ringfire.runtime.device``.
"""
