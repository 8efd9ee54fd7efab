"""CUBA (Brette et al. 2007): 4,000 LIF neurons with exponential currents fire at about 6 Hz."""

import numpy as np

import ringfire

net, start = ringfire.Network("0.1 ms"), np.random.default_rng(1).uniform(-0.06, -0.05, 4000)
lif = {"C": "200 pF", "tau": "20 ms", "threshold": "-50 mV", "v_reset": "-60 mV", "v_init": start}
cells = net.add("cells", "lif", 4000, **lif, rest="-49 mV", refractory="5 ms")
net.connect(cells[:3200], cells, "16.2 pA", shape={"tau": "5 ms"}, p=0.02)
net.connect(cells[3200:], cells, "-90 pA", shape={"tau": "10 ms"}, p=0.02)
print(result := ringfire.run(net, "1 s"))
