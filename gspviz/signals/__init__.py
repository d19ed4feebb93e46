"""Arrays in, arrays out: electrode places, filters, references and time-frequency transforms."""
