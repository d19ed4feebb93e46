"""The docs' examples run, their links lead somewhere, and their lists are complete."""

import re
import shlex
from urllib.parse import parse_qsl

import pytest

import gspviz
from gspviz.cli.main import COMMANDS
from gspviz.dashboard.pages.registry import find_page
from gspviz.datasets.formats.registry import EXTENSIONS
from gspviz.decoding.registry import DECODERS
from gspviz.graphs.registry import GRAPHS
from gspviz.pipeline.settings import CHOICES, Settings, public_name
from tests.cli.commands import gspviz as command
from tests.servers import ROOT

PAGES = {
    path: path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def demo_commands(text):
    """The examples that need nothing but the demo."""
    lines = "".join(blocks(text, "sh")).replace("\\\n", " ").splitlines()
    return [
        shlex.split(line, comments=True)[1:]
        for line in lines
        if re.match(r"gspviz \w+ demo\b", line)
    ]


@pytest.mark.parametrize(
    "path",
    [p for p, text in PAGES.items() if blocks(text, "python") or demo_commands(text)],
    ids=lambda p: p.name,
)
def test_examples_run(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for arguments in demo_commands(PAGES[path]):
        result = command(*arguments)
        assert result.status == 0, result.err
    if code := "\n".join(blocks(PAGES[path], "python")):
        exec(code, {})
        assert capsys.readouterr().out


def test_links_lead_to_files_and_headings():
    for path, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            linked = (path.parent / target).resolve() if target else path
            assert linked.exists(), f"{path.name} links to {target}"
            headings = re.findall(r"^#+ (.*)", PAGES.get(linked, ""), re.M)
            anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert not anchor or anchor in anchors, f"{path.name} links to {target}#{anchor}"


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("README.md", [path.relative_to(ROOT).as_posix() for path in PAGES if path.parent != ROOT]),
        (
            "docs/reference/commands.md",
            [f"`--{public_name(field)}`" for field in Settings.model_fields],
        ),
        (
            "docs/reference/commands.md",
            [f"`{name}`" for choices in CHOICES.values() for name in choices],
        ),
        ("docs/reference/commands.md", COMMANDS),
        ("docs/reference/methods.md", [f"`{name}`" for name in GRAPHS]),
        ("docs/reference/decoders.md", [f"`{name}`" for name in DECODERS]),
        ("docs/data.md", EXTENSIONS),
        ("docs/reference/api.md", [name for name in gspviz.__all__ if name != "__version__"]),
        ("docs/reference/api.md", [kind.estimator.split(":")[1] for kind in DECODERS.values()]),
    ],
)
def test_lists_follow_the_tables(page, names):
    assert [name for name in names if name not in PAGES[ROOT / page]] == []


def test_the_papers_figures_point_to_cards_that_exist():
    rows = re.findall(
        r"\| `/([\w-]+)\??([^`]*)` \| (.*) \|", PAGES[ROOT / "docs/reference/papers.md"]
    )
    assert len(rows) > 30
    for name, query, cards in rows:
        page = find_page(name)
        assert set(cards.split("; ")) <= {panel.title for panel in page.panels}
        known = {c.name for c in page.controls} | set(map(public_name, Settings.model_fields))
        assert set(dict(parse_qsl(query))) <= known
