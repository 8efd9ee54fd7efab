"""The demonstrations. ``ringfire demo NAME`` runs the ``command`` of the module of that name.

A demonstration with a network of its own is a package, which keeps that network beside the command.
Commands import NumPy and their networks only when they run, so that ``--help`` answers at once.
The trained networks are in ``trained/``.
"""
