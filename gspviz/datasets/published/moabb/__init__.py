"""MOABB's data sets: as its objects, and as the files that a download leaves."""
