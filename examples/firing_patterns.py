"""The named firing patterns of Izhikevich (2003), Figure 2. It draws firing_patterns.png.

The values of a, b, c and d are the paper's. It gives no currents, so those here are our own.
"""

import numpy as np
from matplotlib.figure import Figure

import ringfire

# Each pattern's a, b, c and d, and its current before and after 100 ms.
PATTERNS = {
    "regular spiking": (0.02, 0.2, -65, 8, 0, 10),
    "intrinsically bursting": (0.02, 0.2, -55, 4, 0, 10),
    "chattering": (0.02, 0.2, -50, 2, 0, 10),
    "fast spiking": (0.1, 0.2, -65, 2, 0, 10),
    "thalamo-cortical, depolarised": (0.02, 0.25, -65, 0.05, 0, 2),
    "thalamo-cortical, rebound": (0.02, 0.25, -65, 0.05, -20, 0),
    "resonator": (0.1, 0.26, -65, 2, 0.2, 0.2),
    "low-threshold spiking": (0.02, 0.25, -65, 2, 0, 10),
}
a, b, c, d, before, after = np.array(list(PATTERNS.values())).T
# Each starts at the potential at which it rests under its first current.
rest = (b - 5 - np.sqrt((5 - b) ** 2 - 0.16 * (140 + before))) / 0.08

net = ringfire.Network("0.1 ms")
net.add("current", "analog", len(PATTERNS), limit=20)
cells = net.add("cells", "izhikevich", len(PATTERNS), a=a, b=b, c=c, d=d, v_init=rest)
net.connect("current", cells, 1.0, pattern="one-to-one")

current = np.repeat([before, after], [1000, 3000], axis=0)
# The resonator is bistable: one brief pulse switches it from rest to firing.
current[1000:1050, list(PATTERNS).index("resonator")] += 1
result = ringfire.run(net, "400 ms", inputs={"current": current}, trace=cells)

# A trace shows the potential after a reset, so the spikes are drawn in at their height of 30.
shown = np.where(result.raster(cells), 30, result.trace(cells))
figure = Figure(figsize=(12, 5), layout="constrained")
for panel, name, v in zip(figure.subplots(2, 4, sharey=True).flat, PATTERNS, shown.T, strict=True):
    panel.plot(result.times * 1e3, v, linewidth=0.8)
    panel.set(title=name, xlabel="time (ms)")
figure.supylabel("v (mV)")
figure.savefig("firing_patterns.png")
