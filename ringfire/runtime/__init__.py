"""Runs a network: the session, its back ends, its inputs and its results.

A ``Session`` cuts the ``Stimulus`` into blocks of steps and hands each to a back end, which is
golden, the twin, or an engine behind a serial link (``device``). What comes back becomes a
``Result``. Users reach all of this through the names in ``ringfire``.
"""
