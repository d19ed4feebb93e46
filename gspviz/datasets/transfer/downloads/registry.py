"""The data sets that can be downloaded. Nothing heavy is imported here."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from gspviz.errors import InputError

MIRROR_VARIABLE = "GSPVIZ_MIRROR"


@dataclass(frozen=True)
class Downloadable:
    title: str
    summary: str
    terms: str
    citation: str
    homepage: str  # where to get it by hand
    by_hand: str  # which files to take from there
    base_url: str
    subjects: tuple[str, ...] = ()  # empty where the data set comes only as a whole
    default_subjects: tuple[str, ...] = ()
    must_accept: bool = False  # whether the terms need a yes before anything is fetched


_IVA_SUBJECTS = ("aa", "al", "av", "aw", "ay")

DOWNLOADS = {
    "iva": Downloadable(
        title="BCI Competition III, data set IVa",
        summary="5 subjects, 118 channels, right hand against foot",
        terms=(
            "Credit Fraunhofer FIRST and Charité Berlin, cite the paper below, and report any "
            "publication to the competition's organisers. You may not redistribute the files."
        ),
        citation="Dornhege et al. 2004, doi:10.1109/TBME.2004.827088",
        homepage="https://www.bbci.de/competition/iii/",
        by_hand="each subject's 100 Hz MATLAB archive and its true_labels file",
        base_url="https://www.bbci.de/competition/",
        subjects=_IVA_SUBJECTS,
        default_subjects=_IVA_SUBJECTS,
        must_accept=True,
    ),
    "physionet": Downloadable(
        title="PhysioNet EEG Motor Movement/Imagery",
        summary="109 subjects, 64 channels, left against right and fists against feet",
        terms="Open to all. Cite the papers below; the data set's page states its licence.",
        citation="Schalk et al. 2004; Goldberger et al. 2000",
        homepage="https://physionet.org/content/eegmmidb/1.0.0/",
        by_hand="each subject's .edf files, such as S001R04.edf",
        base_url="https://physionet.org/files/eegmmidb/1.0.0/",
        subjects=tuple(f"S{number:03}" for number in range(1, 110)),
        default_subjects=("S001",),
    ),
    "mklab": Downloadable(
        title="MKLab (MAMEM Phase I)",
        summary="34 subjects, 61 channels, left against right; comes only as a whole",
        terms="Open to all. Cite the paper below; the data set's page states its licence.",
        citation="Nikolopoulos et al. 2017, doi:10.1016/j.dib.2017.10.072",
        homepage="https://doi.org/10.6084/m9.figshare.5231053",
        by_hand="the files named *_SMR.mat in the archives",
        base_url="https://api.figshare.com/v2/",
    ),
}


def downloadable(name: str) -> Downloadable:
    if name not in DOWNLOADS:
        raise InputError(
            f"There is no data set {name!r} to download. Choose one of {', '.join(DOWNLOADS)}."
        )
    return DOWNLOADS[name]


def choose_subjects(source: Downloadable, wanted: Iterable[str] = ()) -> tuple[str, ...]:
    """Ids from entries such as `aa,al`, `S007`, `7` or `1-10`; the default if there are none."""
    words = " ".join(wanted).replace(",", " ").split()
    if words and not source.subjects:
        raise InputError(f"{source.title} comes only as a whole. Leave out the subjects.")
    chosen = [subject for word in words for subject in _expand(source, word)]
    return tuple(dict.fromkeys(chosen)) or source.default_subjects


def _expand(source: Downloadable, word: str) -> tuple[str, ...]:
    if word.lower() == "all":
        return source.subjects
    places = {_bare(subject): index for index, subject in enumerate(source.subjects)}
    first, dash, last = word.partition("-")
    start, stop = places.get(_bare(first)), places.get(_bare(last if dash else first))
    if start is None or stop is None or stop < start:
        ids = source.subjects
        choices = ", ".join(ids) if len(ids) < 10 else f"{ids[0]} to {ids[-1]}"
        raise InputError(f"{source.title} has no subject {word!r}. Choose from {choices}.")
    return source.subjects[start : stop + 1]


def _bare(subject: str) -> str:
    return re.sub(r"^s?0*(?=\d)", "", subject.lower())
