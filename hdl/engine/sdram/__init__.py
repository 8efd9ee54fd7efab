"""The pipeline of an engine whose synapses and program are in SDRAM. ``pipeline`` joins it up."""
