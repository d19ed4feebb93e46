"""What tells results of this code from those of any other, in every cache key."""

import functools
import hashlib
import os
from importlib import metadata
from pathlib import Path

# All that read files or compute. The others only draw, serve or download.
LIBRARIES = (
    *("h5py", "mne", "networkx", "numpy", "pymatreader", "pyxdf"),
    *("scikit-learn", "scipy", "antio", "charset-normalizer", "curryreader", "mffpy"),
)


@functools.cache
def code_version() -> str:
    """Changes with any edit to the package, and with the libraries under it."""
    return "/".join([source_digest(Path(__file__).parents[1]), *map(_version, LIBRARIES)])


def source_digest(package: Path) -> str:
    """Of the names and contents of the modules and tables in a folder, at any depth."""
    digest = hashlib.sha256()
    # Every start waits for this, and with pathlib it takes several times as long.
    for folder, below, names in os.walk(package):
        below[:] = sorted(set(below) - {"__pycache__"})
        within = folder.removeprefix(str(package)).replace(os.sep, "/")
        for name in sorted(name for name in names if name.endswith((".py", ".toml"))):
            with open(os.path.join(folder, name), "rb") as file:  # noqa: PTH118, PTH123
                digest.update(os.fsencode(f"{within}/{name}\0") + file.read())
    return digest.hexdigest()


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:  # only the files that need it will fail
        return "missing"
