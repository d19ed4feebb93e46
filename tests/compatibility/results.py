"""Results in the form that the fixtures keep them, for the generator and the tests alike."""

import csv
import json

import networkx as nx
import numpy as np
from scipy.io import loadmat

import gspviz


def initials(names):
    return "".join(name[0] for name in names)


def scores(analysis):
    """Without the interval, which is not pinned."""
    return {
        "predictions": initials(analysis.predictions),
        "truth": initials(analysis.truth),
        "accuracy": analysis.accuracy,
        "n_test": analysis.n_test,
        "chance": analysis.chance,
    }


def arrays(analysis):
    return {
        "channels": analysis.channels,
        "classes": analysis.classes,
        "labels": initials(analysis.labels),
        "sfreq": analysis.sfreq,
        "simulated": analysis.simulated,
        "shape": list(analysis.trials.shape),
        "first_samples": _rounded(analysis.trials[0, 0, :5]),
        "positions": _rounded(analysis.positions),
        "degrees": _rounded(analysis.adjacency.sum(axis=0)),
        "eigenvalues": _rounded(analysis.eigenvalues),
        "second_eigenvector": _rounded(analysis.eigenvectors[:, 1]),
        "wzc": _rounded(analysis.wzc),
        "energy": _rounded(analysis.energy),
    }


def estimator(name, analysis):
    """Fitted on the first 24 trials with its defaults, and asked about the others."""
    decoder = getattr(gspviz, name)()
    known = {"sfreq": analysis.sfreq, "positions": analysis.positions}
    decoder.set_params(**{key: known[key] for key in known.keys() & decoder.get_params()})
    trials, labels = analysis.trials, np.array(analysis.labels)
    decoder.fit(trials[:24], labels[:24])
    return {
        "classes_": list(map(str, decoder.classes_)),
        "predict": initials(decoder.predict(trials[24:])),
        "score": float(decoder.score(trials[24:], labels[24:])),
        "decision_function": list(decoder.decision_function(trials[24:]).shape),
        "filters_": list(np.shape(decoder.filters_)),
        "patterns_": list(np.shape(decoder.patterns_)),
    }


def graph_file(path):
    """The record in an exported graph, and the shape of each thing beside it."""
    if path.suffix == ".csv":
        rows = read_rows(path)
        return json.loads(rows[0]["record"]), {name: [len(rows)] for name in rows[0]}
    if path.suffix == ".graphml":
        graph = nx.read_graphml(path)
        shapes = {f"graph {name}": [] for name in graph.graph}
        shapes |= {f"node {name}": [len(graph)] for name in graph.nodes["Cz"]}
        shapes |= {f"edge {name}": [] for *_, edge in graph.edges(data=True) for name in edge}
        return json.loads(graph.graph["record"]), shapes
    if path.suffix == ".mat":
        stored = {name: v for name, v in loadmat(path).items() if not name.startswith("__")}
    else:
        with np.load(path, allow_pickle=False) as file:
            stored = {name: file[name] for name in file.files if name != "allow_pickle"}
    return json.loads(stored["record"].item()), {name: list(v.shape) for name, v in stored.items()}


def read_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def lasting(record):
    """Without what may change: the version, the wording of notes, and the interval."""
    free = ("gspviz_version", "warnings", "interval", "problems")
    return {key: value for key, value in record.items() if key not in free}


def _rounded(values):
    return np.round(values, 7).tolist()
