"""Graphs and frames as other tools write them, and ours as other tools read them."""

import itertools
import json
import os
import shutil
import subprocess
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_graphs import CURVED

import anmcheck
from anmcheck import AnmcheckError, check_graph, goodness_of_fit, orient_graph, toolkits
from anmcheck.files.formats import GRAPH_FORMATS
from anmcheck.files.graphs.reading import parse_graph
from anmcheck.files.graphs.writing import render_graph
from anmcheck.graphs.mixed import FEEDBACK, MARKS, MixedGraph

AWKWARD = [
    "a",
    "%fat",
    "R&D",
    "&amp;",
    "[H+]",
    "(L)",
    "TRUE",
    "two words",
    'a"b',
    "é,x",
    "7",
    "...",
]


def tetrad(nodes, *edges):
    lines = (f"{number}. {edge}" for number, edge in enumerate(edges, 1))
    return f"Graph Nodes:\n{nodes}\n\nGraph Edges:\n" + "\n".join(lines) + "\n"


@st.composite
def mixed_graphs(draw):
    names = draw(st.lists(st.sampled_from(AWKWARD), min_size=2, max_size=5, unique=True))
    graph = MixedGraph(names)
    for u, v in itertools.combinations(names, 2):
        if draw(st.booleans()):
            graph.add(u, v, draw(st.sampled_from([*MARKS, FEEDBACK])))
    graph.latents = names[: draw(st.integers(0, 1))]
    return graph


@pytest.mark.parametrize("format", [*GRAPH_FORMATS, "edgelist"])
@given(mixed_graphs())
@pytest.mark.slow
def test_a_graph_comes_back_whole_or_the_writer_says_what_is_lost(format, graph):
    with warnings.catch_warnings(action="error"):
        try:
            text = render_graph(graph.to_networkx(), format)
        except (AnmcheckError, UserWarning) as complaint:
            assert "cannot hold" in str(complaint)
            assert format in ("matrix", "edgelist", "tetrad")
            return
    back = parse_graph(text)
    assert (back.adjacent, back.latents) == (graph.adjacent, graph.latents)


@pytest.mark.extras
def test_graphviz_draws_every_name_as_it_is():
    if not shutil.which("dot") and not os.environ.get("ANMCHECK_REQUIRE_EXTRAS"):
        pytest.skip("needs Graphviz")
    names = [*AWKWARD, "back\\N", "<b>"]
    text = render_graph(nx.path_graph(names, nx.DiGraph), "dot")
    drawing = json.loads(subprocess.check_output(["dot", "-Tjson"], input=text.encode()))
    steps = (step for node in drawing["objects"] for step in node["_ldraw_"])
    assert [step["text"] for step in steps if "text" in step] == names


def test_networkx_reads_our_edge_list(tmp_path):
    anmcheck.write_graph(nx.DiGraph([("a", "b")]), tmp_path / "g.edgelist")
    assert list(nx.read_edgelist(tmp_path / "g.edgelist", create_using=nx.DiGraph).edges) == [
        ("a", "b")
    ]


def test_feedback_is_a_cycle_and_no_open_edge():
    text = tetrad("c;d", "c --> d", "d --> c")
    assert "cycle" in orient_graph(CURVED, text).graph["notes"]
    with pytest.raises(AnmcheckError, match="cycle"):
        check_graph(CURVED, text)


XML = """<?xml version="1.0"?>
<graph><variables><variable>A</variable><variable>B</variable><variable>C</variable></variables>
<edges><edge>A --&gt; B</edge></edges></graph>"""


@pytest.mark.parametrize(
    "text",
    [
        tetrad("A;B;C", "A --> B [A --> B]:1.0000;", "A ... C [no edge]:0.9000;"),
        tetrad("A;B;[C]", "A --> B"),
        tetrad("A B C", "A --> B"),
        XML,
    ],
)
def test_tetrads_own_files(text):
    graph = parse_graph(text)
    assert (list(graph.adjacent), list(graph.edges())) == (list("ABC"), [("A", "B", "-->")])


def test_causal_learns_nodes_that_are_really_called_x1(need):
    need("causallearn")
    graph = toolkits.to_causallearn(nx.DiGraph({"X1": ["X2"], "X2": [], "X3": []}))
    data = CURVED[["a", "c", "d"]].set_axis(["X3", "X1", "X2"], axis=1)
    with pytest.raises(AnmcheckError, match="match"):
        orient_graph(data, graph)
    assert list(orient_graph(data, graph, match="name").edges) == [("X1", "X2")]


def test_latent_nodes_reach_causal_learn_and_pgmpy(need):
    need("pgmpy")
    graph = parse_graph("dag { h [latent] h -> a h -> b }").to_networkx()
    assert toolkits.to_pgmpy(graph).latents == {"h"}
    from anmcheck.graphs.objects import from_object

    assert from_object(toolkits.to_causallearn(graph)).latents == ["h"]


def test_arrow_tables(need):
    pa = need("pyarrow")
    table = pa.Table.from_pandas(CURVED[CURVED.a > -1][["c", "d"]])
    assert list(anmcheck.discover(table)) == ["c", "d"]
    assert list(toolkits.EdgeOrienter().fit(table).causal_graph_.edges) == [("c", "d")]
    matrix = pa.table({"c": [0, 1], "d": [1, 0]})
    assert list(orient_graph(table, matrix).edges) == [("c", "d")]
    groups = pa.array(np.arange(500) % 3).dictionary_encode()
    for form in (
        groups,
        pa.chunked_array([groups]),
        pd.Series(groups, dtype=pd.ArrowDtype(groups.type)),
    ):
        assert goodness_of_fit(form, CURVED.a).bandwidth is None


def test_awkward_series(need):
    pl = need("polars")
    wide = pl.Series("x", np.arange(500) % 40).cast(pl.Int128)
    assert goodness_of_fit(wide, CURVED.a.to_numpy()).n == 500
    nested = CURVED.c.set_axis(pd.MultiIndex.from_arrays([np.arange(500), np.zeros(500)]))
    with pytest.raises(AnmcheckError, match="different numbers of levels"):
        goodness_of_fit(nested, CURVED.d)


def test_a_row_of_units_above_labels_and_a_legacy_code_page(run, tmp_path):
    rows = (f"{c},{d},{'pq'[i % 2]}" for i, (c, d) in enumerate(CURVED[["c", "d"]].to_numpy()))
    (tmp_path / "t.csv").write_text("\n".join(["c,d,group", "[mg],[kg],[-]", *rows]))
    assert "forward" in run("orient", "t.csv", "--pair", "c", "d").out
    (tmp_path / "g.edges").write_bytes("доза -> ответ\n".encode("cp1251"))
    assert list(anmcheck.read_graph(tmp_path / "g.edges", encoding="cp1251")) == ["доза", "ответ"]
