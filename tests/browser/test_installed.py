"""Installed away from the checkout, gspviz serves the whole page."""

import shutil
import subprocess
import sys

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


def installed(requirement, target):
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile", "--target", target]
    run(*pip, requirement, cwd=target.parent)
    return contents(target / "gspviz")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_git_and_a_wheel_install_every_file_and_the_page_is_served(
    physionet, serve, visit, tmp_path
):
    source, target = tmp_path / "source", tmp_path / "installed"
    for folder in ("gspviz", "assets"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ("pyproject.toml", "requirements.txt", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / file, source)
    assets = {"assets" / path: content for path, content in contents(source / "assets").items()}
    shipped = contents(source / "gspviz") | assets
    assert installed(from_git(source), tmp_path / "cloned") == shipped
    assert installed(from_wheel(source), target) == shipped
    # Marked, to prove that the page comes from this copy.
    with (target / "gspviz/assets/base/base.css").open("a") as sheet:
        sheet.write(":root { --installed: yes; }")

    command, environment = [target / "bin/gspviz"], {"PYTHONPATH": str(target)}
    url = serve(physionet, command=command, environment=environment)
    dashboard = visit(url).open()
    style = "(e, names) => names.map(name => getComputedStyle(e).getPropertyValue(name))"
    found = dashboard.card("graph").evaluate(style, ["--installed", "border-radius"])
    assert found == ["yes", "8px"]
    assert len(dashboard.figure("spectrum")["data"][0]["y"]) == 32
    assert dashboard.failures() == []
