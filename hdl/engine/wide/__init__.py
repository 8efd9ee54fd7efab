"""The pipeline of an engine with four datapaths. Synapses and neurons work at once, four wide."""
