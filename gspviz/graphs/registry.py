"""The graphs on offer. Controls, command-line choices and colours follow from this table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GraphKind:
    """A graph is `build` applied to the mean over trials of `statistic`.

    Both are "module:function" names within this package, so that listing imports nothing.
    """

    title: str
    build: str
    statistic: str | None = None  # None: the graph comes from the electrode positions alone
    parameters: tuple[str, ...] = ()  # the fields of GraphSpec that it reads


_MOMENTS = "moments:trial_moments"
_AS_IS = "connectivity:mean_graph"

GRAPHS = {
    "log": GraphKind("Learned, log", "learned:log_graph", _MOMENTS, ("alpha", "beta", "density")),
    "l2": GraphKind("Learned, l2", "learned:l2_graph", _MOMENTS, ("alpha", "density")),
    "correlation": GraphKind("Correlation", "connectivity:correlation_graph", _MOMENTS),
    "aec": GraphKind("Envelope correlation", _AS_IS, "connectivity:trial_aec"),
    "plv": GraphKind("Phase locking value", _AS_IS, "connectivity:trial_plv"),
    "pli": GraphKind("Phase lag index", _AS_IS, "connectivity:trial_pli"),
    "plm": GraphKind("Phase linearity", _AS_IS, "connectivity:trial_plm"),
    "distance": GraphKind("Electrode distance", "spatial:distance_graph"),
    "knn": GraphKind("Nearest electrodes", "spatial:knn_graph", None, ("neighbours",)),
}

LAPLACIANS = {"normalised": "Normalised", "combinatorial": "Combinatorial"}


@dataclass(frozen=True)
class GraphSpec:
    """A graph's name and parameters. The defaults are those of Miri's demo.

    `density`, where given, replaces `beta` of `log` and `alpha` of `l2` by the value that
    gives that share of the possible edges.
    """

    name: str = "log"
    alpha: float = 0.6
    beta: float = 0.5
    density: float | None = None
    neighbours: int = 6
    laplacian: str = "normalised"
