"""The unit of the trials' samples, for axes and captions."""


def signal_unit(reference: str, *, squared: bool = False) -> str:
    """The surface Laplacian is a second derivative in space, so it has a unit of its own."""
    if reference == "laplacian":
        return "µV²/cm⁴" if squared else "µV/cm²"
    return "µV²" if squared else "µV"
