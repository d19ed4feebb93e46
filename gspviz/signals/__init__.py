"""Arrays in, arrays out: filters, references, quality and cleaning."""
