"""The pipeline of an engine with one datapath. Synapses and neurons take turns, a word a clock."""
