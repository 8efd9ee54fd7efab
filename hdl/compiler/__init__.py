"""The compiler: from a circuit to the words in an engine's memory.

It works in three passes. The first two are the same for every board, and the twin needs only the
first.

1. ``quantise`` chooses a scale for each neuron (``scales``), joins channels to their owners
   (``links``), turns each response into taps (``taps``), and rounds everything to integers
   (``quantised``).
2. ``program`` writes the instructions that update the neurons.
3. ``image`` lays the taps out as ``rows`` beside that program, for one engine's capacity.

``bound``, ``loss`` and ``rounding`` say what the first pass cost in accuracy.
"""
