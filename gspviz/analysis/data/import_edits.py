"""What a form asks to change in the import choices. No field of it is ever taken as a path."""

import hashlib
import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import Base64Bytes, BaseModel, ConfigDict, Field

from gspviz.datasets.catalog.choices import Choices, absolute, load_choices, make_choices
from gspviz.datasets.electrodes.montage import builtin_montages, load_montage
from gspviz.datasets.electrodes.montage_files import MONTAGE_EXTENSIONS
from gspviz.datasets.limits import MAX_SFREQ, check_file_size
from gspviz.datasets.transfer.safe_writing import safe_relative, writing_to
from gspviz.errors import InputError
from gspviz.folders import data_folder

LEFT_OUT = "-"
MAX_MONTAGE_BYTES = 2 * 2**20

_Name = Annotated[str, Field(max_length=200)]
_NUMBERS = {"sfreq": ("sampling rate", 1, MAX_SFREQ), "tmin": ("trials' start", -3600, 3600)}


class MontageFile(BaseModel):
    name: str
    content: Base64Bytes


class Edits(BaseModel):
    """Text as it was typed. What is left out stays as it is, and "" leaves it to the file again."""

    model_config = ConfigDict(extra="forbid")

    events: dict[str, _Name] = {}
    channel_names: Annotated[str, Field(max_length=50_000)] | None = None
    montage: _Name | None = None  # a built-in one
    montage_file: MontageFile | None = None
    sfreq: _Name | None = None
    tmin: _Name | None = None
    marker_column: _Name | None = None
    stream: _Name | None = None
    encoding: _Name | None = None
    variables: dict[str, _Name] = {}
    axes: _Name | None = None
    keep_rejected: _Name | None = None
    sessions: dict[int, _Name] = {}  # by the place of each file among the runs

    def fields(self) -> dict[str, Any]:
        """The new values of `Choices` fields, but for those below and an uploaded montage."""
        apart = {"events", "variables", "sessions", "montage_file"}
        typed = self.model_dump(exclude=apart, exclude_none=True)
        return {name: _value(name, text.strip()) for name, text in typed.items()}

    def variables_over(self, saved: dict[str, str]) -> dict[str, str]:
        chosen = {role: name for role, name in (saved | self.variables).items() if name}
        return make_choices(variables=chosen).variables

    def events_over(self, saved: dict[str, str]) -> dict[str, str]:
        typed = {label: " ".join(text.split()) for label, text in self.events.items()}
        return {
            label: "" if typed.get(label) == LEFT_OUT else name
            for label, name in (saved | typed).items()
            if typed.get(label) != ""
        }


def _value(field: str, text: str) -> Any:
    if not text:
        return getattr(Choices(), field)
    if field == "channel_names":
        between = r"\s*[,;\n\t]\s*" if re.search(r"[,;\n\t]", text) else r"\s+"
        return tuple(re.split(between, text.rstrip(",; ")))
    if field == "montage" and text not in builtin_montages():
        raise InputError("There is no such built-in montage. Choose one, or upload a file.")
    if field in _NUMBERS:
        return _number(text, *_NUMBERS[field])
    return getattr(make_choices(**{field: text}), field)


def _number(text: str, what: str, least: float, most: float) -> float:
    try:
        number = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        number = float("nan")
    if not least <= number <= most:
        raise InputError(f"The {what} cannot be {text!r}. Give a number from {least} to {most:g}.")
    return number


def store_montage(file: MontageFile) -> str:
    """Keep an uploaded montage, if it is one, in a folder named after its content."""
    name = safe_relative(file.name).name
    if Path(name).suffix.lower() not in MONTAGE_EXTENSIONS:
        raise InputError(f"{name} is no montage file. Give one of {', '.join(MONTAGE_EXTENSIONS)}.")
    check_file_size(len(file.content), MAX_MONTAGE_BYTES)
    path = _montages() / hashlib.sha256(name.encode() + file.content).hexdigest()[:16] / name
    with writing_to(_montages()):
        if not path.exists() or path.read_bytes() != file.content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(file.content)
    try:
        load_montage(str(path))
    except InputError:
        discard_unused_montages([str(path)])
        raise
    return str(path)


def discard_unused_montages(montages: Iterable[str | None]) -> None:
    """Delete those of them that were uploaded, and that no saved choice names any more."""
    saved = load_choices()
    used = {choices.montage for choices in (saved, *saved.files.values())}
    for montage in set(montages) - used:
        if montage and Path(montage).parent.parent == _montages():
            shutil.rmtree(Path(montage).parent, ignore_errors=True)


def _montages() -> Path:
    return absolute(data_folder()) / ".montages"  # the search for recordings skips dot-folders
