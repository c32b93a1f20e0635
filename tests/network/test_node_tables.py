"""The table passed as `nodes=`."""

import numpy as np
import pandas as pd
import pytest

from lspm_jax.network import InputError, as_network
from tests.network.helpers import noted


@pytest.fixture
def join(read, write):
    def join(nodes, edges="a,b\nb,c\n", **options):
        return read(edges, nodes=write(nodes, "nodes"), **options)

    return join


def test_values_are_typed_and_follow_the_order_of_the_labels(join):
    net = join(
        "id;age;pay;zip;member;team\n"
        "d;50;1.200,5;02134;TRUE;x\nb;NA;2;10115;FALSE;\na;31;0,5;75001;TRUE;None\n"
    )
    assert net.labels == ["a", "b", "c", "d"]
    np.testing.assert_array_equal(net.attributes["age"], [31, np.nan, np.nan, 50])
    np.testing.assert_array_equal(net.attributes["pay"], [0.5, 2, np.nan, 1200.5])
    assert net.attributes["zip"] == ["75001", "10115", None, "02134"]
    assert net.attributes["member"] == [True, False, None, True]
    assert net.attributes["team"] == ["None", None, None, "x"]
    assert noted(net, "lacks 1 node: 'c'")
    assert noted(net, "1 isolate from the node table: 'd'")


@pytest.mark.parametrize(
    "nodes",
    [
        "age,who\n3,c\n1,a\n2,b\n",
        ",age\nc,3\na,1\nb,2\n",
        "c 3\na 1\nb 2\n",
        ",About them\nid,age\nc,3\na,1\nb,2\nTotal,6\n",
    ],
)
def test_the_column_of_labels_is_found(join, nodes):
    (values,) = join(nodes).attributes.values()
    assert values.tolist() == [1, 2, 3]


def test_row_numbers_are_not_taken_for_ids(join):
    nodes, edges = '"","id","age"\n"1",3,30\n"2",1,10\n"3",2,20\n', "1,2\n2,3\n"
    assert join(nodes, edges).attributes["age"].tolist() == [10, 20, 30]
    assert join(nodes, edges, node_id=0).attributes["age"].tolist() == [30, 10, 20]


def test_a_bare_list_of_names_adds_isolates(join):
    assert join("Cy Do\nAna Lee\nBen Ray\n", "Ana Lee,Ben Ray\n").labels[2:] == ["Cy Do"]


def test_the_ids_of_a_graph_file_match_too(join):
    gml = 'graph [ node [ id 7 label "a" ] node [ id 8 label "b" ] edge [ source 7 target 8 ] ]'
    assert join("id,age\n8,2\n7,1\n", gml).node_data["age"].to_dict() == {"a": 1, "b": 2}


def test_an_isolate_of_a_bipartite_network_needs_its_mode(join):
    net = join("id,mode\nx,club\nc,person\na,person\nb,person\n", "a,x\nb,x\n", bipartite=True)
    assert (net.labels, net.n_rows) == (["a", "b", "c", "x"], 3)
    with pytest.raises(InputError, match="to which mode 'c'"):
        join("id\na\nb\nc\nx\n", "a,x\nb,x\n", bipartite=True)


def test_a_data_frame_joins_a_network_in_memory():
    nodes = pd.DataFrame({"age": [3, 1, 2]}, index=[2, 0, 1])
    net = as_network([[0, 1], [1, 0]], nodes=nodes)
    assert (net.labels, net.attributes["age"].tolist()) == ([0, 1, 2], [1, 2, 3])


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("id,age\nx,1\ny,2\n", "No column of the node table"),
        ("id,age\na,1\nb,2\na,3\n", "Line 4 .* repeats the node 'a'"),
        ("id,age\na,1\n,2\nb,3\n", "Line 3 .* no label"),
        ("id,town\na,Paris, Texas\nb,Rome\nc,Oslo\n", "Line 2 has 3 cells"),
    ],
)
def test_refusals_name_the_cause(join, nodes, message):
    with pytest.raises(InputError, match=message):
        join(nodes)
