"""The host's side of the serial protocol. One driver serves real and virtual boards."""
