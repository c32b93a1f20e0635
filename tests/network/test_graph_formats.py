"""GraphML, GEXF, GML, Pajek, DL, Matrix Market and KONECT, beyond what networkx writes."""

import numpy as np
import pytest

from lspm_jax.network import InputError
from tests.network.helpers import brief, noted

GRAPHML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
<key id="w" for="edge" attr.name="weight" attr.type="double"><default>2</default></key>
<key id="a" for="node" attr.name="age" attr.type="int"/>
<key id="g" for="node" yfiles.type="nodegraphics"/>
<graph edgedefault="undirected">
<edge source="n0" target="n1"/>
<edge source="n1" target="n2" directed="true"><data key="w">5</data></edge>
<node id="n0"><data key="a">31</data>
<data key="g"><y:ShapeNode><y:NodeLabel>Zoé &amp; Co</y:NodeLabel></y:ShapeNode></data></node>
<node id="n1"/><node id="n2"/>
</graph></graphml>"""


def test_graphml_with_defaults_mixed_edges_and_drawn_labels(read):
    net = read(GRAPHML.encode("latin-1"))
    assert brief(net) == "Zoé & Co>n1:2 n1>Zoé & Co:2 n1>n2:5"
    assert list(net.attributes) == ["age"]
    np.testing.assert_array_equal(net.attributes["age"], [31, np.nan, np.nan])


def test_gexf_over_time(read):
    net = read("""<gexf><graph defaultedgetype="directed" mode="dynamic">
    <attributes class="node"><attribute id="0" title="ok" type="boolean">
    <default>true</default></attribute></attributes>
    <attributes class="edge"><attribute id="weight" title="weight" type="float"/></attributes>
    <nodes><node id="1" label="a"/>
    <node id="2" label="b"><attvalues><attvalue for="0" value="false"/></attvalues></node></nodes>
    <edges><edge source="2" target="1"/><edge source="1" target="2"><attvalues>
    <attvalue for="weight" value="2" start="1"/><attvalue for="weight" value="3" start="2"/>
    </attvalues></edge></edges></graph></gexf>""")
    assert (brief(net), net.attributes["ok"].tolist()) == ("a>b:5 b>a", [True, False])
    assert noted(net, "over time")


NODES = 'node [ id 1 label "a" ] node [ id 2 label "b" ]'
MTX = "%%MatrixMarket matrix "


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            f"Creator Gephi\ngraph [ {NODES} edge [ source 2 target 1 value 3 directed 1 ] ]",
            "b>a:3",
        ),
        (f'graph [ {NODES} node [ id 3 label "a" ] edge [ source 1 target 3 ] ]', "1-3"),
        ('graph [ node [ id 1 label "&#233;]" ] # note\n edge [ source 1 target 2 ] ]', "2-é]"),
        ("% x\n*Network n\n*Vertices 3\n1 a\n3 c\n*Arcslist\n1 2 3\n2\n", "a>2 a>c"),
        ("*Vertices 3\n*Edges\n1 2 c Blue\n2 3 2.5 w 3\n*Arcs\n", "1-2 2-3:2.5"),
        ("*Vertices 3\n*Matrix\n0 2 0\n2 0 1\n0 1 0\n", "1-2:2 2-3"),
        ("*Vertices 3 1\n*Matrix\n1 4\n", "1-2 1-3:4"),
        ('DL N = 3\nlabels:\na,"b b",c\nData:\n0 1 0 0 0\n1 1 0 0\n', "a>b b b b>c c>a"),
        ("dl n=2 labels embedded data:\n a b\na 0 2\nb 2 0\n", "a-b:2"),
        ("dl n 3 format=lowerhalf diagonal absent\ndata:\n1\n0 2\n", "1-2 2-3:2"),
        ("dl\nformat = edgelist1\nn = 4\nlabels embedded:\ndata:\na b 2\nb c\nd\n", "a-b:2 b-c"),
        ("dl n=3 format=nodelist1\nlabels:\na b c\ndata:\n1 2 3\n2 1\n", "a>b a>c b>a"),
        ("DL NR=1, NC=2\nROW LABELS:\na\nCOLUMN LABELS:\nx\ny\nDATA:\n1 3\n", "a-x a-y:3"),
        ("dl nr=2 nc=2 format=edgelist2 data:\n1 1\n2 1\n", "1-3 2-3"),
        (MTX + "coordinate real general\n%c\n3 3 3\n1 2 .5\n2 1 1\n2 3 1\n", "1>2:0.5 2>1 2>3"),
        (MTX + "coordinate pattern general\n1 2 1\n1 2\n", "1-3"),
        (MTX + "array integer general\n2 2\n0\n3\n4\n0\n", "1>2:4 2>1:3"),
        ("% sym positive\n1 2\t3 1082040961\n1 2\t1 1082040999\n", "1-2:4"),
        ("% bip unweighted\n1 1\n2 1\n", "column 1-row 1 column 1-row 2"),
    ],
)
def test_format_is_found_by_content_and_read(read, text, expected):
    assert brief(read(text)) == expected


def test_gml_without_a_flag_keeps_its_edges_as_written_if_told_they_are_directed(read):
    assert brief(read(f"graph [ {NODES} edge [ source 2 target 1 ] ]", directed=True)) == "b>a"


def test_pajek_project_keeps_its_partitions(read):
    net = read("*Network n\n*Vertices 2\n*Edges\n1 2\n*Partition team\n*Vertices 2\n7\n9\n")
    assert net.attributes["team"].tolist() == [7, 9]


def test_dl_with_several_matrices(read):
    text = "DL\nN=2 NM=2\nLEVEL LABELS:\nlikes\nowes\nDATA:\n0 1\n1 0\n0 5\n1e38 0\n"
    with pytest.raises(InputError, match=r"'likes', 'owes'.*variable="):
        read(text)
    net = read(text, variable="owes", directed=True)
    assert (brief(net), net.missing.tolist()) == ("1>2:5", [[1, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE g [<!ENTITY a "b">]>\n<graphml><graph/></graphml>', "entity 'a'"),
        ('<graphml>\n<graph>\n<node id="a">', "cut short on line 3"),
        ("<graphml><graph/><graph/></graphml>", "2 graphs"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
        ("<graphml>" + "<a>" * 200, "nested deeper"),
        ("graph [ " + "a [ " * 200, "nested deeper"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", "Line 3 declares the node '1' a second"),
        ("graph [\nnode [ id 1 ]\n", "cut short"),
        ("*Vertices 2\n*Edges\n1 3\n", "Line 3 refers to node 3"),
        ("*Vertices 3 1\n*Edges\n2 3\n", "one mode.*bipartite=False"),
        ("*Vertices 99999999999\n", "the limit is"),
        ("dl n=99999999999 data:\n", "the limit is"),
        ("dl n=2 data:\n0 1 1\n", "3 entries"),
        ("dl n=2 format=edgelist1 labels embedded data:\na b\nb c\n", "Line 3 brings in 'c'"),
        (MTX + "coordinate pattern general\n99999999999 2 0\n", "the limit is"),
        (MTX + "coordinate pattern general\n3 3 2\n1 2\n", "cut short"),
        (MTX + "coordinate pattern general\n3 3 1\n0 2\n", "Line 3 refers to node 0"),
        ('{"nodes": []}', "JSON"),
        ("<!DOCTYPE html><html></html>", "web page"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
