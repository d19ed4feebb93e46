"""Where gspviz keeps its own files, in a checkout and when installed."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parent
_IS_CHECKOUT = not (_PACKAGE / "assets").is_dir()


def assets_folder() -> Path:
    """The page's style sheets and scripts."""
    return (_PACKAGE.parent if _IS_CHECKOUT else _PACKAGE) / "assets"


def data_folder() -> Path:
    """Where downloads, uploads and import choices go. It may not exist yet."""
    if chosen := os.environ.get("GSPVIZ_DATA_DIR"):
        return Path(chosen).expanduser()
    return _PACKAGE.parent / "data" if _IS_CHECKOUT else platformdirs.user_data_path("gspviz")


def cache_folder() -> Path:
    """Disposable results. It may not exist yet."""
    if chosen := os.environ.get("GSPVIZ_CACHE_DIR"):
        return Path(chosen).expanduser()
    return platformdirs.user_cache_path("gspviz")
