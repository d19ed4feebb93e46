"""From a new spectral band to its accuracy, beside pyRiemann's and MNE's CSP.

Each side starts from what no band changes. For gspviz that is each fold's moments of the whole
basis; the peers get each fold's normalised GFT coefficients, and end in scikit-learn's SVM.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks.timing import Race, race
from gspviz.arrays import Floats, Ints
from gspviz.pipeline import spectra
from gspviz.pipeline.decoding import scores
from gspviz.pipeline.graph import basis
from gspviz.pipeline.study import Study
from gspviz.pipeline.trials import folds, labels, trials
from gspviz.spectral.gft import normalised_gft

# Every trial's two log powers, from the band's coefficients, the training trials and their labels.
_Features = Callable[[Floats, Ints, Ints], Floats]
_C = 1000.0


def races(study: Study) -> Iterator[Race]:
    every, codes, indices = folds(study), labels(study), spectra.band(study)
    band = slice(indices[0], indices[-1] + 1)
    coefficients = [
        normalised_gft(trials(study).data, basis(study, fold.train).eigenvectors) for fold in every
    ]
    order = np.argsort(np.concatenate([fold.test for fold in every]))
    calls = 0

    def own() -> Floats:
        # The same band each time, made new to the cache by a C that differs in its last digits.
        nonlocal calls
        calls += 1
        before = study.cache.computed["fitted"]
        settings = study.settings.replace(svm_c=_C + 1e-9 * calls)
        decisions = scores(replace(study, settings=settings)).decisions
        assert study.cache.computed["fitted"] == before + len(every), "the cache answered"
        return decisions

    def peer(features: _Features) -> Floats:
        decisions = []
        for fold, signals in zip(every, coefficients, strict=True):
            powers = features(signals[:, band], fold.train, codes[fold.train])
            svm = make_pipeline(StandardScaler(), SVC(C=_C, kernel="linear"))
            svm.fit(powers[fold.train], codes[fold.train])
            decisions.append(svm.decision_function(powers[fold.test]))
        return np.concatenate(decisions)[order]

    for title, features in (
        ("pyRiemann covariances + CSP", _pyriemann),
        ("MNE CSP", _mne),
    ):
        times = race(own, partial(peer, features), _check)
        yield Race("new spectral band to accuracy", title, *times)


def _check(found: Floats, expected: Floats) -> None:
    """Nearly equal, as the peers take the log power where gspviz takes the log variance."""
    assert np.corrcoef(found, expected)[0, 1] > 0.99, "the peer decides otherwise"
    assert np.mean((found > 0) == (expected > 0)) > 0.95, "the peer predicts otherwise"


def _pyriemann(signals: Floats, train: Ints, targets: Ints) -> Floats:
    covariances = Covariances("scm", assume_centered=True).transform(signals)
    training = covariances[train]
    training /= np.trace(training, axis1=1, axis2=2)[:, None, None]
    csp = CSP(nfilter=signals.shape[1], metric="euclid").fit(training, targets)
    # Its order would take the two most telling filters, not each class's best.
    first, second = (
        np.sum(csp.filters_ @ training[targets == k].mean(axis=0) * csp.filters_, axis=1)
        for k in (0, 1)
    )
    csp.filters_ = csp.filters_[np.argsort(first / second)[[-1, 0]]]
    return csp.transform(covariances)


def _mne(signals: Floats, train: Ints, targets: Ints) -> Floats:
    # Equal norms stand for the division of each trial's covariance by its trace.
    training = signals[train]
    training /= np.linalg.norm(training, axis=(1, 2), keepdims=True)
    with mne.use_log_level("error"):
        csp = mne.decoding.CSP(2, log=True, component_order="alternate", rank="full")
        return csp.fit(training, targets).transform(signals)
