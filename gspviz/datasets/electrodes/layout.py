"""Now in `gspviz.signals.layout`."""

from gspviz.signals.layout import *  # noqa: F403
