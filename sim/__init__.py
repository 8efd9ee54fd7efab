"""The cocotb benches, the bit-exact twin and the virtual board."""

import _ringfire_names

_ringfire_names.claim(__name__)
