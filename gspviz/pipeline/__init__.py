"""Settings, Study and the cached stages: trials, graph, basis, spectra and scores."""
