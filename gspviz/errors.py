"""The one error that is the user's to mend."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import gspviz
    >>> try:
    ...     gspviz.Settings(band=(30, 8))
    ... except gspviz.InputError as error:
    ...     print(error)
    band cannot be '(30, 8)': give the smaller number first.
    """
