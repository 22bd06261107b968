"""Files as Atalanta and HOPE write them."""

import pytest

import atpg

# y feeds a gate and is listed twice as an output, and the name y_PO is taken.
BENCH = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\nOUTPUT(y)\nOUTPUT(z)\ny = AND(a, b)\ny_PO = NOT(y)\nz = BUF(y_PO)\n"


def test_branches_into_outputs_have_the_peers_names(tmp_path):
    netlist = atpg.parse_bench(BENCH)
    text = "y->y_PO /0\ny->y_PO_PO /1\ny->y_PO_PO_PO /0\n"
    (tmp_path / "theirs.flt").write_text(text)
    faults = atpg.read_faults(tmp_path / "theirs.flt", netlist)
    assert list(faults) == ["y->y_PO/0", "y->OUTPUT/1", "y->OUTPUT:2/0"]
    atpg.write_faults(faults, tmp_path / "ours.flt")
    assert (tmp_path / "ours.flt").read_text() == text


@pytest.mark.parametrize(
    "text",
    [
        "11\n0x\nEND\n",
        "* Primary inputs :\n  a b\n* Test patterns:\n\ny /0\n   1: 11 111\ny->y_PO /1\n   1: 0x 000\n",
    ],
)
def test_atalantas_remarks_are_no_rows(text, tmp_path):
    (tmp_path / "theirs").write_text(text)
    assert list(atpg.read_patterns(tmp_path / "theirs", atpg.parse_bench(BENCH))) == ["11", "0X"]
