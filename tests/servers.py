"""Run gspviz as a user would, in a process of its own."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parent.parent
GSPVIZ = (sys.executable, str(ROOT / "app.py"))


@contextmanager
def serving(*arguments, folder, command=GSPVIZ, environment=None):
    """Yield the address of a server on loopback. Its data folder and its log are in `folder`."""
    log = Path(folder) / "server.log"
    own = {"GSPVIZ_DATA_DIR": str(Path(folder) / "data"), "GSPVIZ_PREPARE_AHEAD": "0"}
    with (
        log.open("w") as errors,
        subprocess.Popen(
            [*command, *map(str, arguments), "--port", "0", "--no-browser"],
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            cwd=folder,
            env=os.environ | own | (environment or {}),
        ) as server,
    ):
        try:
            for line in server.stdout:
                if address := re.search(r"(http://\S+)/", line):
                    break
            else:
                raise AssertionError(log.read_text())
            yield address[1]
        finally:
            server.terminate()
    assert "Traceback" not in log.read_text(), log.read_text()
