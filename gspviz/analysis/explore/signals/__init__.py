"""The signal behind the graph: its traces, its spectra and the verdicts on its channels."""
