"""A result survives JSON whole. Any other format keeps each attribute, or says that it cannot."""

import warnings

import pytest
from scenarios import CASES, assert_same, content, for_each_case, result_of

from anmcheck import read_graph, write_graph
from anmcheck.files.formats import GRAPH_FORMATS
from anmcheck.files.results import read_results

pytestmark = pytest.mark.slow

EVERYTHING = next(c for c in CASES if c.entry == "discover" and c.lags and c.environment)
# Each attribute, with the words by which a warning may own up to losing it.
ATTRIBUTES = {
    "marks": "mark",
    "lags": "lags",
    "changed_in": "change",
    "presence": "presence|evidence",
}


@for_each_case(where=lambda case: case.entry in ("orient_graph", "discover"))
def test_a_graph_survives_json_for_a_report(case, tmp_path):
    write_graph(result_of(case), tmp_path / "graph.json")
    assert content(read_results(tmp_path / "graph.json")) == content(result_of(case))


@for_each_case(where=lambda case: case.entry in ("orient_graph", "discover"))
def test_a_graph_survives_json_for_read_graph(case, tmp_path):
    write_graph(result_of(case), tmp_path / "graph.json")
    assert_same(read_graph(tmp_path / "graph.json"), result_of(case))


@for_each_case(where=lambda case: case.entry in ("orient_pair", "check_graph"))
def test_pairs_and_checks_survive_json(case, run, tmp_path):
    shown = run(*case.command(tmp_path)).out
    run(*case.command(tmp_path), "-o", "result.json")
    assert (
        run("report", "result.json", "--format", "json").out
        == (tmp_path / "result.json").read_text()
    )
    assert run("report", "result.json").out == shown


def values_of(graph, attribute):
    nodes = {node: value for node, value in graph.nodes(data=attribute) if attribute != "lags"}
    arcs = {(u, v): value for u, v, value in graph.edges(data=attribute)}
    return {key: value for key, value in (nodes | arcs).items() if value}


@pytest.mark.parametrize("attribute", ATTRIBUTES)
@pytest.mark.parametrize("format", GRAPH_FORMATS)
def test_a_format_keeps_an_attribute_or_says_that_it_cannot(format, attribute, tmp_path):
    graph, convention = result_of(EVERYTHING), "causal-learn" if format == "matrix" else None
    assert values_of(graph, attribute)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        write_graph(graph, tmp_path / "graph", format=format, convention=convention)
    words = ATTRIBUTES[attribute].split("|")
    if not any(word in str(warning.message) for warning in said for word in words):
        assert values_of(read_graph(tmp_path / "graph"), attribute) == values_of(graph, attribute)
