"""The project as a whole: its layers, its packaging, its documents and the public suites."""

import doctest
import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import anmcheck
from anmcheck import toolkits
from anmcheck.cli import cli
from anmcheck.results.checks import GraphCheck
from anmcheck.testing import check_plugin

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_wheel_works_outside_the_checkout(need, tmp_path):
    need("hatchling")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    program = (
        "import anmcheck.cli, anmcheck.reports.page as p; print(p.__file__); anmcheck.cli.main()"
    )
    out = subprocess.check_output(
        [sys.executable, "-c", program, "plugins"], cwd=tmp_path, text=True
    )
    assert str(tmp_path) in out
    assert "kernel-ridge" in out


def is_shown(shown, printed):
    """Whether a page's output is the real one. A line of three dots stands for any lines."""
    lines = ("(?:.*\n)*?" if s == "..." else re.escape(s + "\n") for s in shown.splitlines())
    return re.fullmatch("".join(lines), printed) is not None


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run_and_links_resolve(page, run, need, request, tmp_path, capsys):
    """Run every python block, and every line of an sh block that starts with the command.

    A text block that follows one directly is its output.
    """
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]
    if "ANMCHECK_DATA" in text and page.name == "sachs.md":
        request.getfixturevalue("public")
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    scope = {"__name__": "example"}
    blocks = re.findall(r"```(python|sh)\n(.*?)```(?:\n```text\n(.*?)```)?", text, re.DOTALL)
    for language, block, shown in blocks:
        if language == "python":
            for package in re.findall("causallearn|tigramite|pgmpy|dowhy", block):
                need(package)
            exec(block, scope)
        printed = capsys.readouterr().out
        for line in block.splitlines() if language == "sh" else ():
            if match := re.search(r"(?:^|/)anmcheck (.*)", line):
                printed += run(*shlex.split(os.path.expandvars(match[1]), comments=True)).out
        assert not shown or is_shown(shown, printed), printed


def test_shown_output_must_be_the_real_one():
    assert is_shown("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not is_shown("a\n...\nd\n", "a\nb\nd 1\n")
    assert not is_shown("a\n", "a\nb\n")


def public_objects():
    for module in (anmcheck, anmcheck.simulate, toolkits):
        yield from filter(callable, (getattr(module, name) for name in module.__all__))
    yield from (GraphCheck, check_plugin)


DOCUMENTED = [item for item in public_objects() if item is not anmcheck.AnmcheckError]


@pytest.mark.parametrize("item", DOCUMENTED, ids=lambda item: item.__name__)
def test_a_docstring_has_every_parameter_and_its_example_runs(item, need, monkeypatch, tmp_path):
    text = inspect.getdoc(item)
    headings = " ".join(line.partition(" : ")[0] for line in text.splitlines() if line[:1] != " ")
    is_inherited = item is anmcheck.OrientedGraph  # its arguments are networkx's
    for name in () if is_inherited else inspect.signature(item).parameters:
        assert name.startswith("_") or re.search(rf"\b{name}\b", headings), name
    packages = {"to_causallearn": "causallearn", "to_pgmpy": "pgmpy", "to_dowhy": "dowhy"}
    if package := packages.get(item.__name__):
        need(package)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {}, item.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert not failed
    assert attempted or item.__name__.endswith("Sample")


@pytest.mark.slow
def test_help_leads_with_examples_that_run(run, tmp_path):
    for example in cli.commands["simulate"].examples:
        run(*shlex.split(example))
    run("orient", "pairs.csv", "-o", "result.json")
    run("report", "result.json", "--format", "csv")
    (tmp_path / "skeleton.txt").write_text("X1 -- X2\n")
    (tmp_path / "tuebingen").mkdir()
    rows = (tmp_path / "pairs.csv").read_text().replace(",", " ").splitlines()[1:]
    (tmp_path / "tuebingen/pair0001.txt").write_text("\n".join(rows))
    (tmp_path / "tuebingen/pairmeta.txt").write_text("0001 1 1 2 2 1\n")
    for name, command in cli.commands.items():
        text = run(name, "--help").out
        assert text.index("Examples:") < text.index("Main options:")
        for example in command.examples:
            run(*shlex.split(example))


@pytest.mark.slow
def test_the_plugin_guide_gives_a_working_plugin(tmp_path):
    guide = (ROOT / "docs/plugins.md").read_text("utf-8")
    (tmp_path / "my_plugin.py").write_text(
        re.search(r"```python\n(# my_plugin.py.*?)```", guide, re.DOTALL)[1]
    )
    folder = tmp_path / "my_plugin-0.1.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Name: my-plugin\nVersion: 0.1\n")
    point = re.search(r"entry-points.anmcheck\]\n(.*)", guide)[1].replace('"', "")
    (folder / "entry_points.txt").write_text(f"[anmcheck]\n{point}\n")
    command = [
        sys.executable,
        "-m",
        "anmcheck",
        "plugins",
        "check",
        "neighbours",
        "--repetitions",
        "10",
    ]
    assert "FAIL" not in subprocess.check_output(command, cwd=tmp_path, text=True)


def test_the_an_suite(run, public):
    result = json.loads(run("benchmark", public / "AN", "--format", "json").out)
    assert result["right"] >= 85
    assert result["wrong"] <= 1


def test_the_tuebingen_files_are_read_whole(public):
    from anmcheck.files.tables.pairs import PairReader
    from anmcheck.files.tables.suites import read_suite

    pairs = PairReader().read([public / "tuebingen"])
    assert [pair.problem for pair in pairs] == [None] * 108
    for pair in pairs:
        lines = (public / "tuebingen" / f"{pair.id}.txt").read_text().splitlines()
        assert len(pair.x_data) == sum(bool(line.strip()) for line in lines)
    assert len(read_suite(public / "tuebingen", PairReader()).pairs) == 99
