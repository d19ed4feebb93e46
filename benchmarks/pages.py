"""How long the server takes over whole views, beside the release. Painting is not included."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from time import perf_counter

from benchmarks.servers import release, wait_until_idle
from benchmarks.timing import duration, table
from gspviz.datasets.catalog.discovery import discover
from tests.deployment import processes
from tests.deployment.user import User, failures
from tests.servers import ROOT

_OWN_CARDS = ("subject", "subject-tests")


def run(path: str) -> str:
    own, released = (dict(_times(root, path)) for root in (ROOT, release()))
    rows = [
        [name, duration(time), duration(released[name]), f"{time / released[name]:.2f}×"]
        for name, time in own.items()
    ]
    return table(["view", "gspviz", "release 0.1.0", "ratio"], rows)


def _times(root: Path, path: str) -> Iterator[tuple[str, float]]:
    catalog = discover([path])
    dataset = catalog.sources[0].dataset
    subjects = catalog.subjects(dataset)
    first, second = (f"dataset={dataset}&subject={name}" for name in subjects[:2])
    settings = {"PYTHONPATH": str(root), "GSPVIZ_PREPARE_AHEAD": "1"}
    with (
        tempfile.TemporaryDirectory() as scratch,
        processes.waitress([path], scratch, **settings) as server,
    ):

        def view(query: str, page: str = "overview") -> dict[str, float]:
            wait_until_idle(server)
            return _arrivals(server.url, query, page)

        yield "first Overview", view(first)["done"]
        yield "new spectral band", view(f"{first}&spectral-band=2-20")["done"]
        yield "next subject, after a look", view(f"{second}&spectral-band=2-20")["done"]
        yield f"Slepians, {subjects[1]}", view(second, "slepians")["done"]
        arrivals = view(first, "decoders")
        yield "Decoders, this subject's cards", max(arrivals[name] for name in _OWN_CARDS)
        yield f"Decoders, all {len(subjects)} subjects", arrivals["done"]


def _arrivals(url: str, query: str, page: str) -> dict[str, float]:
    """The seconds until each panel's last message, and until the view is `done`."""
    started, messages, arrivals = perf_counter(), [], {}
    with closing(User(url)) as user:
        for message in user.ask(query, page):
            messages.append(message)
            arrivals[message.get("panel", "done")] = perf_counter() - started
    assert not failures(messages), failures(messages)
    return arrivals
