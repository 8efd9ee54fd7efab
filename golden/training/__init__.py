"""Backpropagation through time for layered resonator networks (RAF thesis, chapter 4).

This is the mathematics alone. ``ringfire.training`` feeds it data, and turns the result into a
network that the engine runs. From the top down:

- ``model``: a stack of layers and its parameters, and one batch's run through it.
- ``layers``: one layer's forward and backward pass.
- ``synapses``, ``membranes`` and ``recurrence``: the parts of a layer, which are its delayed
  weights, its neurons' linear dynamics, and the loops over time.
- ``losses`` and ``adam``: what is minimised, and how.

A signal is an array of (steps, neurons, batch), in float32 or float64. Times are in steps, and
potentials have no unit. A name such as ``by_v`` is the gradient of the loss with respect to ``v``,
and ``a_by_b`` is the derivative of ``a`` with respect to ``b``. Each backward pass is the forward
recurrence run in reverse, so both cost time in proportion to the length of a sequence.
"""
