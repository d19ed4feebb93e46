"""What makes an estimator of trials one of scikit-learn's."""

from dataclasses import asdict, fields, replace
from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from gspviz.arrays import Floats
from gspviz.decoding.estimators.inputs import GraphEstimator, TrialEstimator
from gspviz.errors import InputError
from gspviz.graphs.registry import GraphSpec


class ScikitEstimator(BaseEstimator, TrialEstimator):
    def _later_trials(self, X: Any) -> Floats:
        check_is_fitted(self)
        return super()._later_trials(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


class ScikitGraphEstimator(ScikitEstimator, GraphEstimator):
    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters, with those of a named graph as ``graph__density`` and the like."""
        params = super().get_params(deep)
        if deep and isinstance(self.graph, GraphSpec):
            params |= {f"graph__{name}": value for name, value in asdict(self.graph).items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. ``graph__density`` and the like change those of a named graph."""
        known = {f"graph__{field.name}": field.name for field in fields(GraphSpec)}
        nested = {key: params.pop(key) for key in list(params) if key.startswith("graph__")}
        super().set_params(**params)
        if unknown := nested.keys() - known.keys():
            raise InputError(f"There is no parameter {min(unknown)}. Use {', '.join(known)}.")
        if nested and not isinstance(self.graph, str | GraphSpec):
            raise InputError(f"A ready graph has no {min(nested)}. Give a graph's name instead.")
        if nested:
            spec = GraphSpec(self.graph) if isinstance(self.graph, str) else self.graph
            self.graph = replace(spec, **{known[key]: value for key, value in nested.items()})
        return self
