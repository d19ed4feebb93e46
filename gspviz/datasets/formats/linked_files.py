"""Files that another file names. They are only ever looked for in its own folder."""

from pathlib import Path, PureWindowsPath

from gspviz.datasets.catalog.search import Found
from gspviz.errors import InputError


def referred_to(path: Path, name: str, extension: str, found: Found) -> list[Path]:
    """The file of that name beside `path` or, since files get renamed, the one with its stem."""
    return found.within(path.parent, PureWindowsPath(name).name, path.stem + extension)[:1]


def require_reference(path: Path, name: str, extension: str) -> Path:
    if files := referred_to(path, name, extension, Found()):
        return files[0]
    if PureWindowsPath(name).name != name:
        raise InputError(
            f"It refers to {name[:80]}, outside its own folder, which is never followed. "
            "Put that file in the same folder."
        )
    raise InputError(f"{name[:80]} is missing. Put it in the same folder.")
