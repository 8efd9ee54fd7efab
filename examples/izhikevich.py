"""Izhikevich (2003): 800 excitatory and 200 inhibitory neurons, all to all, driven by noise."""

import numpy as np

import ringfire

net, rng, exc = ringfire.Network("1 ms"), np.random.default_rng(0), np.arange(1000) < 800
e, i = rng.random(1000) * [exc, ~exc]  # each neuron's place in the range of its own kind
a, b, c, d = 0.02 + 0.08 * i, 0.25 - 0.05 * (i + exc), -65 + 15 * e**2, 2 + 6 * (exc - e**2)
cells = net.add("cells", "izhikevich", 1000, a=a, b=b, c=c, d=d, noise=np.where(exc, 5, 2))
net.connect(cells, cells, rng.random((1000, 1000)) * np.where(exc, 0.5, -1)[:, None])
print(result := ringfire.run(net, "1 s"))
