"""Installed away from the checkout, gspviz serves the whole page."""

import shutil
import subprocess
import sys

import pytest

from tests.servers import ROOT


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def from_wheel(source):
    run(sys.executable, "-m", "build", "--wheel", cwd=source)
    return str(next((source / "dist").glob("*.whl")))


def from_git(source):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Test"]):
        run("git", *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("requirement", [from_wheel, from_git])
def test_the_installed_command_serves_the_styled_page(requirement, serve, visit, tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    for folder in ("gspviz", "assets"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ("pyproject.toml", "requirements.txt", "README.md", ".gitignore"):
        shutil.copy(ROOT / file, source)
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", target]
    run(*pip, requirement(source), cwd=tmp_path)
    shipped = [path for path in (source / "gspviz").rglob("*.*") if path.is_file()]
    assert [path for path in shipped if not (target / path.relative_to(source)).exists()] == []
    # Marked, to prove that the page comes from this copy.
    with (target / "gspviz/assets/base/base.css").open("a") as sheet:
        sheet.write(":root { --installed: yes; }")

    command, environment = [target / "bin/gspviz"], {"PYTHONPATH": str(target)}
    url = serve(command=command, environment=environment)
    dashboard = visit(url).open()
    style = "(e, names) => names.map(name => getComputedStyle(e).getPropertyValue(name))"
    found = dashboard.card("graph").evaluate(style, ["--installed", "border-radius"])
    assert found == ["yes", "8px"]
    assert len(dashboard.figure("spectrum")["data"][0]["y"]) == 118
    assert dashboard.failures() == []
