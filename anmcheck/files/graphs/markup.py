"""GraphML, GML and node-link JSON, through networkx."""

from __future__ import annotations

import io
import json
import re
import warnings
from xml.etree import ElementTree

import networkx as nx

from anmcheck.errors import AnmcheckError
from anmcheck.files.formats import SCHEMA_VERSION
from anmcheck.files.graphs import dot, tetrad
from anmcheck.graphs.mixed import MixedGraph

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def parse_networkx(text: str, format: str) -> nx.Graph | MixedGraph:
    """Read one of the formats that networkx parses, or Tetrad's own XML or JSON."""
    if format == "graphml" and "<!ENTITY" in text:
        raise AnmcheckError("GraphML with entity definitions is not read; export it again")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if format == "graphml":
                root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
                if root.tag == "graph" and root.find("variables") is not None:
                    return tetrad.from_xml(root)
                graph = nx.parse_graphml(_directed(root).decode())
            elif format == "gml":
                graph = nx.parse_gml(text, label=None)
            else:
                data = json.loads(
                    re.sub(dot.COMMENTS, lambda m: "\n" * m[0].count("\n"), text, count=1)
                )
                if "edgesSet" in data.get("graph", data) or "edgesSet" in data:
                    return tetrad.from_json(data if "edgesSet" in data else data["graph"])
                graph = nx.node_link_graph(data, edges="edges" if "edges" in data else "links")
    except AnmcheckError:
        raise
    except Exception as error:
        raise AnmcheckError(
            f"it is not valid {format}: {' '.join(str(error).split())[:200]}"
        ) from None
    # igraph, Gephi and yEd number their nodes, and keep the names in an attribute.
    if all(re.fullmatch(r"n?\d+", str(node)) for node in graph):
        for key in ("label", "name"):
            names = {node: str(data[key]) for node, data in graph.nodes(data=True) if key in data}
            if len(set(names.values())) == len(graph):
                return nx.relabel_nodes(graph, names)
    return graph


def _directed(root: ElementTree.Element) -> bytes:
    """Rewrite GraphML's undirected edges as two arcs, since networkx refuses a mix."""
    for graph in root.iterfind(".//{*}graph"):
        default = "true" if graph.get("edgedefault") == "directed" else "false"
        graph.set("edgedefault", "directed")
        for edge in graph.findall("{*}edge"):
            if edge.attrib.pop("directed", default) in ("false", "0"):
                ends = {"source": edge.attrib["target"], "target": edge.attrib["source"]}
                ElementTree.SubElement(graph, edge.tag, ends)
    return ElementTree.tostring(root)


def render_markup(graph: nx.DiGraph, format: str) -> str:
    """Write a graph whose names are text, and whose attributes are plain values."""
    if format == "json":
        content = {"schema_version": SCHEMA_VERSION, **nx.node_link_data(graph, edges="edges")}
        return json.dumps(content, indent=1, allow_nan=False) + "\n"
    if format == "gml":
        return "\n".join(nx.generate_gml(graph)) + "\n"
    if unfit := [node for node in graph if _NOT_XML.search(node)]:
        raise AnmcheckError(f"GraphML cannot hold the name {unfit[0]!r}; write JSON instead")
    graph, buffer = graph.copy(), io.BytesIO()
    for data in (graph.graph, *graph.nodes.values(), *graph.edges.values()):
        for key, text in data.items():
            if isinstance(text, str):
                data[key] = _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], text)
    nx.write_graphml_xml(graph, buffer)
    # In ASCII it is the UTF-8 that it declares, whatever the encoding of standard output.
    return buffer.getvalue().decode().encode("ascii", "xmlcharrefreplace").decode()
