"""Files on their way in. A batch lives on disk, so any server process can take its next file."""

import re
import secrets
import shutil
import tempfile
from pathlib import Path

from gspviz.datasets.transfer import safe_writing as safety
from gspviz.datasets.transfer.archives import unpack
from gspviz.errors import InputError
from gspviz.folders import data_folder


def uploads_folder() -> Path:
    return data_folder() / "uploads"


def begin_batch() -> str:
    """Start an upload and return its id. Uploads that were left for a day are cleared away."""
    batch = secrets.token_hex(16)
    with safety.writing_to(uploads_folder()):
        safety.remove_abandoned(_incoming().glob("*"))
        (_incoming() / batch / "files").mkdir(parents=True)
        (_incoming() / batch / "drafts").mkdir()
        (_incoming() / batch / "sizes").touch()
    return batch


def add_file(batch: str, name: str, stream: safety.Readable, size: int | None = None) -> None:
    """Stream one file into a batch, under a name such as `sub-01/eeg/run.edf`.

    `size` is the length that the sender declared. A zip becomes a folder of the same name. After
    a failure the batch is as it was before.
    """
    folder, path = batch_folder(batch), safety.safe_relative(name)
    if safety.is_clutter(path):
        return
    is_archive = path.suffix.lower() == ".zip"
    target = folder / "files" / (safety.safe_relative(str(path)[:-4]) if is_archive else path)

    with safety.writing_to(uploads_folder()):
        safety.require_disk_space(path.name, size or 0, folder, safety.MAX_FILE_BYTES)
        _require_within_limits(folder, [size or 0])
        _require_vacant(name, target)
        with tempfile.TemporaryDirectory(dir=folder / "drafts") as scratch:
            draft = Path(scratch, path.name)
            sizes = [safety.write_stream(path.name, stream, draft, safety.MAX_FILE_BYTES)]
            if size is not None and sizes != [size]:
                raise InputError(
                    f"{path.name} did not arrive whole: {sizes[0]} bytes in place of {size}. "
                    "Add it again."
                )
            if is_archive:
                archive, draft = draft, Path(scratch, "content")
                sizes = [member.stat().st_size for member in unpack(archive, draft)]
            _require_within_limits(folder, sizes)
            _require_vacant(name, target)
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.rename(target)
            with (folder / "sizes").open("a") as ledger:
                ledger.write("".join(f"{each}\n" for each in sizes))


def cancel_batch(batch: str) -> None:
    """Forget an upload. It does not matter if that has been done already."""
    if _is_id(batch):
        shutil.rmtree(_incoming() / batch, ignore_errors=True)


def batch_folder(batch: str) -> Path:
    """Holds `files` (whole), `drafts` (still arriving) and `sizes` (a line per file)."""
    if not _is_id(batch) or not (_incoming() / batch / "files").is_dir():
        raise InputError("This upload has ended or expired. Add the files again.")
    return _incoming() / batch


def _incoming() -> Path:
    return uploads_folder() / ".incoming"  # the search for recordings skips dot-folders


def _is_id(batch: str) -> bool:
    return re.fullmatch(r"[0-9a-f]{32}", batch) is not None


def _require_vacant(name: str, target: Path) -> None:
    if target.exists() or any(parent.is_file() for parent in target.parents):
        raise InputError(
            f"{name} has the name of another file or folder in this upload. Rename one of them."
        )


def _require_within_limits(folder: Path, new_sizes: list[int]) -> None:
    sizes = [*map(int, (folder / "sizes").read_text().split()), *new_sizes]
    if len(sizes) > safety.MAX_FILES or sum(sizes) > safety.MAX_TOTAL_BYTES:
        raise InputError(
            f"One upload has a limit of {safety.MAX_FILES} files and "
            f"{safety.MAX_TOTAL_BYTES / safety.GB:g} GB. Add the files in smaller groups."
        )
