"""The compiler: from a circuit to the words in an engine's memory.

It works in three passes. The first is the same for every board, and is all that the twin needs.

1. ``quantise`` chooses a scale for each neuron (``scales``), joins channels to their owners
   (``links``), turns each response into taps (``taps``), and rounds everything to integers
   (``quantised``).
2. ``program`` writes the instructions that update the neurons, in ``groups`` that an engine can
   update together, each with its words of ``state``. ``assembler`` and ``encoding`` make words of
   them.
3. ``image`` lays the taps out as ``rows`` and ``dense`` blocks beside that program, for one
   engine's capacity. ``planner`` chooses among its layouts, and ``clocks`` bounds a step's time.

``bound``, ``loss`` and ``rounding`` say what the first pass cost in accuracy.
"""
