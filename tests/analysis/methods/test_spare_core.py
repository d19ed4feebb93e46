import numpy as np

from gspviz.analysis.methods.spare_core import scoring_elsewhere
from gspviz.cache.layers import default_cache
from gspviz.pipeline.decoding import scores
from gspviz.pipeline.other_subjects import as_subject
from tests.studies import study_of


def test_what_the_other_process_scores_need_not_be_scored_here(physionet):
    study = study_of(physionet, cache=default_cache(), subject="S001", decoder="csp", pairs=7)
    with scoring_elsewhere(study, [("nobody", "csp"), ("S002", "csp")]) as running:
        with scoring_elsewhere(study, []) as second:
            assert second is None
        running.join(120)
    before = study.cache.computed["scores"]
    found = scores(as_subject(study, "S002"))
    assert study.cache.computed["scores"] == before
    alone = scores(study_of(physionet, subject="S002", decoder="csp", pairs=7))
    np.testing.assert_allclose(found.decisions, alone.decisions)
