"""scripts/test on a machine of stand-ins, which note their calls and install nothing."""

import shutil
import subprocess
import sys

import pytest

from tests.servers import ROOT

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")

CHECKS = ("ruff", "biome", "lint-imports", "mkdocs", "mypy", "pytest")


@pytest.fixture
def run(tmp_path):
    log = tmp_path / "calls"

    def stand_in(path, then=""):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f'#!/bin/sh\necho "{path.name} $*" >>"{log}"\n{then}\n')
        path.chmod(0o755)

    def run(*arguments, user=1000, failing=(), tools=(), missing=(), **variables):
        stand_in(tmp_path / "scripts/setup")
        stand_in(tmp_path / "bin/id", f"echo {user}")
        for name in ("sudo", "apt-get", *tools):
            stand_in(tmp_path / "bin" / name)
        for name in ("dirname", "env"):
            (tmp_path / "bin" / name).symlink_to(shutil.which(name))
        for name in {*CHECKS, "playwright"} - set(missing):
            folder = ".venv/biome/node_modules/.bin" if name == "biome" else ".venv/bin"
            stand_in(tmp_path / folder / name, f"exit {int(name in failing)}")
        script = shutil.copy(ROOT / "scripts/test", tmp_path / "scripts")
        environment = {"PATH": str(tmp_path / "bin"), **variables}
        result = subprocess.run(
            [script, *arguments], env=environment, capture_output=True, text=True
        )
        return result, log.read_text().splitlines()

    return run


def programs(calls):
    return {call.split()[0] for call in calls}


def installed_by(program, calls):
    return {call.split()[-1] for call in calls if call.startswith(program) and " install " in call}


def test_an_ordinary_user_gets_programs_of_their_own_and_is_told_what_failed(run):
    result, calls = run("-k", "graph", failing=["playwright"], tools=["micromamba", "npm"])
    assert not programs(calls) & {"sudo", "apt-get"}
    assert installed_by("playwright", calls) == {"chromium"}
    assert installed_by("npm", calls) == {"@biomejs/biome@2.3.11"}
    assert any(call.startswith("micromamba") and "conda-forge redis" in call for call in calls)
    assert "Could not install Chromium" in result.stderr
    assert "Could not install Redis" in result.stderr
    assert programs(calls) >= set(CHECKS)
    assert any(call.startswith("pytest") and call.endswith("-k graph") for call in calls)
    assert result.returncode == 0


def test_root_gets_system_packages_without_sudo(run):
    _, calls = run(user=0)
    assert installed_by("apt-get", calls) == {"chromium-headless-shell", "redis-server", "npm"}
    assert "sudo" not in programs(calls)


def test_sudo_is_used_when_asked_for(run):
    _, calls = run("--sudo")
    assert installed_by("sudo", calls) == {"chromium-headless-shell", "redis-server", "npm"}
    assert not any("--sudo" in call for call in calls)


@pytest.mark.parametrize("check", CHECKS)
def test_any_failing_check_fails_the_script(run, check):
    assert run(failing=[check])[0].returncode == 1


@pytest.mark.parametrize(("ci", "fails"), [("", False), ("true", True)])
def test_a_missing_biome_is_named_and_fails_only_in_ci(run, ci, fails):
    result, _ = run(missing=["biome"], CI=ci)
    assert "Could not install Biome" in result.stderr
    assert bool(result.returncode) == fails
