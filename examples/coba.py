"""COBA (Brette et al. 2007): 4,000 LIF neurons with conductances fire in bursts, at 21 Hz."""

import numpy as np

import ringfire

net, start = ringfire.Network("0.1 ms"), np.random.default_rng(1).uniform(-0.06, -0.05, 4000)
lif = {"C": "200 pF", "tau": "20 ms", "threshold": "-50 mV", "rest": "-60 mV", "v_init": start}
cells = net.add("cells", "lif", 4000, **lif, bias="200 pA", refractory="5 ms")
net.connect(cells[:3200], cells, "6 nS", shape={"tau": "5 ms"}, reversal="0 mV", p=0.02)
net.connect(cells[3200:], cells, "67 nS", shape={"tau": "10 ms"}, reversal="-80 mV", p=0.02)
print(result := ringfire.run(net, "1 s"))
