import gzip
import json

import pytest
from hypothesis import given

from relcsp.formats import decompositions
from relcsp.formats.decompositions import read_decomposition
from relcsp.formats.hypergraphs import Named, as_hyperbench, as_pace, read_hypergraph
from relcsp.model.errors import InputError, LimitError, Note
from relcsp.structure.decomposition import Hypergraph
from relcsp.structure.narrowest import narrowed
from relcsp.structure.reshaping import completed
from tests.structure.graphs import hypergraphs

PATH = Named(Hypergraph(4, ((0, 1), (1, 2), (2, 3))), ["a", "b", "c", "x[0]"], ["r", "s", "t"])
HTD = "s htd 2 2 4 3\nb 1 1 2 3\nb 2 3 4\n1 2\nw 1 1 1\nw 1 2 1\nw 2 3 1\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def save(content, name="input"):
        path = tmp_path_factory.getbasetemp() / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def as_json(named, tree):
    return [json.dumps({"nodes": decompositions.as_records(named, tree)})]


@pytest.mark.parametrize(
    "content",
    [
        "r(a,b),s(b,c:1).",
        '% from "x" (2 atoms)\r\n\r\nr (a, b, a),\r\n s (b,\r\n c:1) . % end\r\n',
        "r(a,b)\ns(b,c:1)".encode("utf-16"),
        gzip.compress(b"r(a,b),s(b,c:1)."),
    ],
)
def test_hyperbench_however_it_is_saved(saved, content):
    graph, vertices, edges = read_hypergraph(saved(content))
    assert (graph.edges, vertices, edges) == (((0, 1), (1, 2)), ["a", "b", "c:1"], ["r", "s"])


def test_a_repeated_edge_name_keeps_both_edges(saved):
    assert read_hypergraph(saved("r(a,b),r(b,c).")).edges == ["r", "r#2"]


def test_pace_with_comments_and_edges_out_of_order(saved):
    graph = read_hypergraph(saved("c x\n\np htd 4 2\n2 3 2\nc\n1\t1 2 \nc end")).graph
    assert (graph.order, graph.edges) == (4, ((0, 1), (2, 1)))


@pytest.mark.parametrize(
    "content", ["p cnf 2 1\n1 2 0", "c f(x)\np cnf 1 0", "<instance>(0,1)</instance>", ""]
)
def test_a_problem_is_no_hypergraph(saved, content):
    assert read_hypergraph(saved(content)) is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no hypergraph"),
        ("r(a,b),\ns(b,c", r"line 2: expected an edge"),
        ("r(a,b),\n\ns(b c).", "line 3: the vertices of s"),
        ("r(a,,b).", "line 1: the vertices of r"),
        ("p htd 2\n1 1 2", "line 1: expected 'p htd"),
        ("p htd 2 2\n1 1 2", "declares 2 edges but has 1"),
        ("p htd 2 2\n1 1 2\n1 1", "line 3: edge 1 is given twice"),
        ("p htd 2 1\n1 1 3", "line 2: there is no vertex 3"),
        ("p htd 2 1\n1 1 0", "line 2: there is no vertex 0"),
        ("p htd 2 1\n2 1 2", "line 2: there is no edge 2"),
        ("p htd 2 1\n1 1 -2", "line 2: expected a whole number, not '-2'"),
    ],
)
def test_a_bad_hypergraph_is_refused_with_its_place(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_hypergraph(saved(content, "bad.hg"))


def test_huge_and_unfinished_files(saved):
    with pytest.raises(LimitError, match="vertices"):
        read_hypergraph(saved("p htd 99999999999 0"))
    with pytest.warns(Note, match="cut short"):
        read_hypergraph(saved("r(a,b),\n"))


@pytest.mark.parametrize("write", [as_pace, as_hyperbench])
def test_an_exported_hypergraph_reads_back(saved, write):
    assert read_hypergraph(saved("\n".join(write(PATH)))).graph.edges == PATH.graph.edges


@pytest.mark.parametrize(
    "write", [decompositions.as_htd, decompositions.as_gml, decompositions.as_dot, as_json]
)
@given(hypergraphs(vertices=9, edges=8))
def test_a_written_decomposition_reads_back(saved, write, graph):
    def nodes(tree):
        return sorted(
            (sorted(tree.bags[n]), sorted(tree.covers[n]), sorted(tree.separator(n)))
            for n in range(len(tree.bags))
        )

    named = Named(
        graph,
        [f'é{{"{v}"}},\\\n&' for v in range(graph.order)],
        [f"a -> {e}" for e in range(len(graph.edges))],
    )
    tree = completed(graph, narrowed(graph, seconds=0).best)
    assert nodes(read_decomposition(saved("\n".join(write(named, tree))), named)) == nodes(tree)


def test_the_text_of_an_htd_file(saved):
    assert "\n".join(decompositions.as_htd(PATH, read_decomposition(saved(HTD), PATH))) + "\n" == HTD


@pytest.mark.parametrize(
    "content",
    [
        "c other tool\ns htd 2 2 4 3\nb 1 4 3\nb 2 1 2 3\n2 1\nw 2 1 1\nw 2 2 1.0\nw 2 3 0\nw 1 3 1",
        "s td 2 3 4\nb 1 1 2 3\nb 2 3 4\n1 2",
        'graph [\n directed 0\n node [ id 5 label "{r, s}    {a, b, c}" vgj [ shape "Rectangle" ] ]\n'
        ' node [ id 8 label "{t}    {c, x_0_}" ]\n edge [ source 5 target 8 ]\n]',
    ],
)
def test_decompositions_as_other_tools_write_them(saved, content):
    tree = read_decomposition(saved(content), PATH)
    assert (tree.parents, tree.bags, tree.covers) == ((-1, 0), ({0, 1, 2}, {2, 3}), ((0, 1), (2,)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("hello", "is not a decomposition in PACE"),
        (
            HTD.replace("4 3\n", "5 3\n", 1),
            "line 1: this decomposition is for 5 vertices, but the input has 4",
        ),
        (HTD.replace("b 2 3 4", "b 2 3"), "no bag holds all of edge t"),
        (HTD.replace("\n1 2\n", "\n"), "the nodes that hold vertex c are not connected"),
        (HTD.replace("w 1 2 1", "w 1 2 0"), "the cover of node 1 misses vertex c"),
        (HTD.replace("w 1 2 1", "w 1 2 0.5"), "line 6: a weight must be 0 or 1"),
        (HTD + "b 3 3\n2 3\n3 1", "cycle"),
        (HTD + "2 2", "cycle"),
        (HTD + "2 7", "node 7 has no bag"),
        (HTD + "b 2 1", "line 8: node 2 is given twice"),
        (HTD + "w 2 4 1", "line 8: there is no edge 4"),
        (HTD + "x", "line 8: expected"),
        ('{"nodes": [', "not valid JSON"),
        ('{"nodes": [3]}', 'needs "nodes"'),
        ('graph [ node [ id 1 label "{r} {a, bb}" ] ]', "node 1: there is no vertex 'bb'; did you mean 'b'"),
        ("graph [ node [ id 1 ] ]", "node 1: expected a label"),
        ("graph [ node [", "not valid GML"),
    ],
)
def test_a_bad_decomposition_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_decomposition(saved(content), PATH)
