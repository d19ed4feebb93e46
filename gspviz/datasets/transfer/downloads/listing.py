"""Which files make up each data set, and where they are."""

import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from urllib.parse import urljoin

from gspviz.datasets.transfer.downloads.http import FetchError, RemoteFile, fetch
from gspviz.datasets.transfer.safe_writing import safe_relative

_IMAGERY_RUNS = (4, 8, 12, 6, 10, 14)
_BNCI_FOLDERS = {"A": "001-2014", "B": "004-2014"}
_FIGSHARE_ARTICLE = 5231053
_DATA_SUFFIXES = (".zip", ".mat", ".rar", ".7z", ".tar", ".gz", ".tgz")


def iva_files(base_url: str, subjects: Sequence[str], scratch: Path) -> list[RemoteFile]:
    remotes = []
    for subject in subjects:
        archive, labels = f"data_set_IVa_{subject}_mat.zip", f"true_labels_{subject}.mat"
        remotes += [
            RemoteFile(f"{base_url}download/competition_iii/berlin/100Hz/{archive}", archive),
            # The archive unpacks into 100Hz/, and the labels belong beside the recording.
            RemoteFile(f"{base_url}iii/results/berlin_IVa/{labels}", f"100Hz/{labels}"),
        ]
    return remotes


def physionet_files(base_url: str, subjects: Sequence[str], scratch: Path) -> list[RemoteFile]:
    checksums = physionet_checksums()
    paths = [f"{subject}/{subject}R{run:02}.edf" for subject in subjects for run in _IMAGERY_RUNS]
    return [RemoteFile(base_url + path, path, f"sha256:{checksums[path]}") for path in paths]


def physionet_checksums() -> dict[str, str]:
    """The official SHA-256 of each file, from the copy that MNE ships."""
    words = (files("mne") / "data" / "eegbci_checksums.txt").read_text().split()
    return dict(zip(words[::2], words[1::2], strict=True))


def mklab_files(base_url: str, subjects: Sequence[str], scratch: Path) -> list[RemoteFile]:
    url = f"{base_url}articles/{_FIGSHARE_ARTICLE}/files?page=1&page_size=1000"
    listing = scratch / "listing.json"
    fetch(RemoteFile(url, listing.name), listing, "Listing the files")
    try:
        remotes = [
            RemoteFile(
                urljoin(url, entry["download_url"]),
                safe_relative(entry["name"]).name,
                f"md5:{md5}" if md5 else None,
            )
            for entry in json.loads(listing.read_bytes())
            if entry["name"].lower().endswith(_DATA_SUFFIXES) and not entry.get("is_link_only")
            for md5 in [entry.get("computed_md5") or entry.get("supplied_md5")]
        ]
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise FetchError("figshare's list of files cannot be understood") from error
    if not remotes:
        raise FetchError("figshare lists no archives for it")
    return remotes


def graz_files(base_url: str, subjects: Sequence[str], scratch: Path) -> list[RemoteFile]:
    """BNCI Horizon's form, which has the test sessions' labels."""
    names = [f"{subject}{session}.mat" for subject in subjects for session in "TE"]
    return [RemoteFile(f"{base_url}{_BNCI_FOLDERS[name[0]]}/{name}", name) for name in names]


LISTINGS = {
    "iva": iva_files,
    "physionet": physionet_files,
    "mklab": mklab_files,
    "iv2a": graz_files,
    "iv2b": graz_files,
}
