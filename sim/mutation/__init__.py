"""Mutation testing: do the tests notice a small fault in the source?

A mutant is one such fault, and a test kills it by failing. ``rtl`` makes mutants of the gateware
and ``software`` of the compiler and the twin. ``hunt`` runs tests against them, ``parts`` says
which tests judge which source, and ``__main__`` is the command.
"""
