"""The released commands, their flags and their outputs."""

import pytest

import gspviz
from tests.compatibility.results import graph_file, lasting, read_rows
from tests.compatibility.surfaces import assert_holds, flags, json_output, output, released, run

COMMANDS = released("commands")


@pytest.mark.parametrize("command", COMMANDS["flags"])
def test_a_command_keeps_its_flags(command):
    assert command in output("--help").split()
    assert set(COMMANDS["flags"][command]) <= set(flags(command))


def test_the_version_and_the_downloads_are_still_printed():
    assert output("--version").split() == ["gspviz", gspviz.__version__]
    assert set(COMMANDS["downloads"]) <= set(output("download").split())


def test_bad_input_still_exits_with_status_2():
    result = run("evaluate", "demo", "--subject", "sim5", "--graph", "no such graph")
    assert (result.status, result.out) == (2, "")
    assert result.err


def test_info_keeps_its_keys():
    now, then = json_output("info", "demo", "--subject", "sim5"), COMMANDS["info"]
    assert then.keys() <= now.keys()
    assert then["subjects"][0].keys() <= now["subjects"][0].keys()
    assert_holds(now["subjects"], [lasting(subject) for subject in then["subjects"]])


def test_evaluate_keeps_its_keys_and_its_result():
    then = released("record")
    chosen = ["--subject", "sim5", "--graph", "l2", "--spectral-band", "2-32", "--pairs", 2]
    now = json_output("evaluate", "demo", *chosen)
    assert then.keys() <= now.keys()
    assert now.pop("format_version") >= then.pop("format_version")
    assert_holds(now, lasting(then))


@pytest.mark.parametrize("suffix", COMMANDS["graph_files"])
def test_a_graph_file_keeps_its_contents(suffix, lab, tmp_path):
    output("graph", lab, "--subject", "ann", "--out", tmp_path / f"graph{suffix}")
    record, shapes = graph_file(tmp_path / f"graph{suffix}")
    assert_holds(shapes, COMMANDS["graph_files"][suffix])
    assert COMMANDS["graph_record"].keys() <= record.keys()
    assert_holds(record["settings"], COMMANDS["graph_record"]["settings"])


def test_report_still_writes_a_page(lab, tmp_path):
    output("report", lab, "--subject", "ann", "--out", tmp_path / "ann.html")
    assert "<html" in (tmp_path / "ann.html").read_text(encoding="utf-8")


def test_reproduce_keeps_its_columns(lab, tmp_path):
    table = tmp_path / "papers.csv"
    output(
        "reproduce", lab, "--subject", "ann", "--table", "miri2022-1", "--jobs", 1, "--out", table
    )
    assert set(COMMANDS["reproduce_columns"]) <= read_rows(table)[0].keys()
