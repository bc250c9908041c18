"""`sgam trace show`, `sgam tables`, `sgam report`, and the docs that are made from the tables."""

import json
import os
import subprocess

import pytest

import sgam as api
from tests.helpers import SGAM, Results, at, car, sgam, site
from tools.reference import DOCS, PAGES


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    scenario = site(hours=48, evs=[car("a;b <c>"), car("van")])
    return Results(api.run(scenario, out=tmp_path_factory.mktemp("run"), transport="local").path)


def shown(run, *words):
    done = sgam("trace", "show", run.path, *words)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.parametrize(
    ("words", "fits"),
    [
        (["--actor", "ev:van"], lambda m: "ev:van" in (m["sender"], m["recipient"])),
        (["--actor", "user", "--no-clock"], lambda m: m["type"] == "charging_wish"),
        (["--row", "E6"], lambda m: m["type"] == "proposal"),
        (["--from", at(1), "--to", at(2)], lambda m: m["time"][:16] in (at(1), at(2))),
        (["--to", "2025-06-10T22:00Z"], lambda m: m["time"][:16] == at(0)),
        (
            ["--to", "2025-06-11", "--type", "meter_reading"],
            lambda m: m["type"] == "meter_reading" and m["time"] < "2025-06-12",
        ),
    ],
)
def test_filters(run, words, fits):
    lines = shown(run, *words, "--format", "json")
    assert lines
    assert list(map(json.loads, lines)) == list(filter(fits, run.messages()))


def test_a_table_and_a_diagram(run):
    last = shown(run, "--conversation", "plan-1")[-1]
    assert last.split()[2:] == ["E7", "dso", "controller", "accept-proposal", "verdict", "plan-1"]
    assert shown(run, "--actor", "ev:a;b <c>", "--type", "ev_offer", "--format", "mermaid") == [
        "sequenceDiagram",
        "    participant a0 as ev:a#59;b #60;c#62;",
        "    participant a1 as controller",
        "    Note over a0: 2025-06-11 00:00",
        "    a0->>a1: E4 ev_offer (inform)",
    ]


def test_a_closed_pipe_is_no_error(run):
    words = [SGAM, "trace", "show", run.path, "--format", "json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize(
    ("words", "mend"),
    [(["--type", "setpoint"], "Did you mean set_point?"), (["--from", "6pm"], "Write 2025-")],
)
def test_a_wrong_filter_is_told(run, words, mend):
    done = sgam("trace", "show", run.path, *words)
    assert (done.returncode, done.stdout) == (2, "")
    assert mend in done.stderr


def test_report_opens_the_page_in_a_browser(run):
    done = sgam("report", run.path, env=os.environ | {"BROWSER": "echo"})
    assert (run.path / "report.html").as_uri() in done.stdout


@pytest.mark.parametrize(
    ("form", "row"),
    [
        ("text", "I1 SM C U, I meter_reading inform"),
        ("markdown", "| I1 | SM | C | U, I | meter_reading | inform |"),
        ("latex", r"I1 & SM & C & U, I & meter\_reading & inform \\"),
    ],
)
def test_tables(form, row):
    printed = sgam("tables", "--format", form).stdout
    assert row in " ".join(printed.split())
    assert printed.count(" layer") == 5


@pytest.mark.parametrize("name", PAGES)
def test_the_generated_docs_are_fresh(name):
    assert (DOCS / name).read_text(encoding="utf-8") == PAGES[name](), "run `make docs`"
