"""Stages from the basis on show to zero crossings and energy."""

from gspviz.arrays import Floats
from gspviz.pipeline.graph import basis, graph, graph_settings, of_graph_class
from gspviz.pipeline.study import Study, stage
from gspviz.pipeline.trials import shown_trials, trials
from gspviz.spectral.bands import band_indices
from gspviz.spectral.energy import energy_shares, surrogate_energy

N_SURROGATES = 100


def band(study: Study) -> list[int]:
    """The 0-based indices of the chosen spectral band."""
    return band_indices(study.settings.spectral_band, len(trials(study).channels))


@stage(graph_settings, shared=False)
def wzc(study: Study) -> Floats:
    return basis(study).wzc


@stage(graph_settings)
def energy(study: Study) -> Floats:
    """Each eigenmap's share of the energy."""
    return energy_shares(_energy_trials(study), basis(study).eigenvectors)


@stage(graph_settings)
def surrogates(study: Study) -> tuple[Floats, Floats]:
    """Eigenvalues and energy shares on shuffled graphs, each (N_SURROGATES, n_channels)."""
    return surrogate_energy(
        _energy_trials(study), graph(study).adjacency, study.settings.laplacian, count=N_SURROGATES
    )


def _energy_trials(study: Study) -> list[Floats]:
    """Views, not a copy."""
    data = trials(study).data
    return [data[index] for index in of_graph_class(study, shown_trials(study))]
