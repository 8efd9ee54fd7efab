"""Learning rules in float64, which are the reference for the learning cores and the memories.

``delays`` trains a neuron's synaptic delays to detect a pattern in time, ``reinforcement`` trains
the probabilities of a pRAM (a probabilistic RAM), and ``associative`` learns the weights of
associative memories. Training by gradient descent is in ``golden.training``.
"""
