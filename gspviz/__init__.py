"""Explore the graph spectra of EEG.

The names in `__all__` are the public API; every submodule is private. They load on first use,
which keeps the command line quick to start.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_EXPORTS = {
    "analyse": "api.analysis",
    "Analysis": "api.analysis",
    "learn_graph": "api.arrays",
    "fourier_basis": "api.arrays",
    "slepians": "api.arrays",
    "plot_topomaps": "api.arrays",
    "GraphFourierTransform": "decoding.estimators.transformers",
    "Cleaner": "decoding.estimators.cleaner",
    "InputError": "errors",
    "Settings": "pipeline.settings",
    "GraphSpec": "graphs.registry",
    "create_server": "dashboard.server.wsgi",
    "FKTDecoder": "decoding.estimators.fkt",
    "SelectedFKTDecoder": "decoding.estimators.selection",
    "CutoffFKTDecoder": "decoding.estimators.selection",
    "GFTDecoder": "decoding.estimators.selection",
    "SlepianDecoder": "decoding.estimators.slepian",
    "SlepianGFTDecoder": "decoding.estimators.slepian",
    "SlepianCSPDecoder": "decoding.estimators.slepian",
    "TemporalDecoder": "decoding.estimators.temporal.decoder",
    "CSPDecoder": "decoding.estimators.csp",
    "TRCSPDecoder": "decoding.estimators.csp",
    "TangentDecoder": "decoding.estimators.tangent",
    "AutoDecoder": "decoding.estimators.auto.decoder",
}

__all__ = ["__version__", *_EXPORTS]


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'gspviz' has no attribute {name!r}")
    return getattr(import_module(f"gspviz.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
