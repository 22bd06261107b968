"""Plain statements must read exactly as slang reads them."""

import random

import pytest

import atpg
from atpg.formats import verilog_plain
from atpg.netlist.designs import design_of
from support.designs import read_design, saved


def random_module(rng):
    nets = ["a", "bus[1]", "\\odd;name ", "\\wide.bus [0]", "\\bus[1] ", "1'b0", "1'h1", "P"]
    gaps = [" "] * 6 + ["\n", "\t\n  ", " /* ; not (x, y); */ ", " // wire;\n"]
    lines = []
    for number in range(60):
        output = rng.choice([f"n{number}", f"\\n[{number}] ", f"n${number}"])
        first, second = rng.choice(nets), rng.choice(nets)
        shapes = [
            f"NAND2_X1 u{number} ( .A1 ( {first} ) , .ZN ( {output} ) , .A2 ( {second} ) )",
            f"NAND2_X1 \\u/{number} (.A1({first}),.A2({second}),.ZN({output}), .VDD(a))",
            f"HA_X1 u{number} (.A({first}), .B({second}), .CO(), .S({output}))",
            f'(* src = "a;b", keep *) INV_X1 u{number} ({first}, {output})',
            f"xor ( {output} , {first} , {second} )",
            f"not g{number} ({output}, m{number}, {first})",
            f"wire {output} , spare{number} ; buf #1 ({output}, {first})",
            f"part u{number} (.i(bus), .o({output}))",
            f"FILL_X1 f{number} () ; assign {output} = {first}",
        ]
        lines.append("".join(word + rng.choice(gaps) for word in rng.choice(shapes).split(" ")) + ";\n")
        nets.append(output)
    return f"""module part(input [1:0] i, output o);\n and (o, i[0], i[1]);\n endmodule
    module top(a, bus, \\odd;name , \\wide.bus , y); parameter [0:0] P = 1;
    input a, \\odd;name ; input [1:0] bus, \\wide.bus ; output y; not (\\bus[1] , a);
    {"".join(lines)}
    `ifdef ABSENT
    wire w;\n not (y, a);\n not (y, a);
    `endif
    /* wire v;\n not (y, a);\n /* not (y, a); */
    buf (y, {nets[-1]});\nendmodule"""


@pytest.mark.parametrize("seed", range(5))
def test_same_design_with_and_without_the_syntax_tree(tmp_path, monkeypatch, seed):
    text, designs = random_module(random.Random(seed)), []
    for shortest, has_runs in ((1, True), (len(text), False)):
        monkeypatch.setattr(verilog_plain, "_SHORTEST_RUN", shortest)
        assert bool(verilog_plain.without_runs(text)[1]) == has_runs
        instances = read_design(tmp_path, text).derived(design_of).instances
        designs.append([(name, cell.name, cell.pins, nets) for name, cell, nets, _ in instances])
    assert designs[0] == designs[1]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("INV_X1 u (.A(a), .A(y));", "connected twice"),
        ("INV_X1 u (a, y, a);", "has 3 connections"),
        ("INV_X1 u (.A(a[3]), .ZN(y));", "not declared as a bus"),
        ("INV_X1 u (.A(a), y);", "all ports of an instance by name"),
        ("INV_X1 g7 (a, y);", "two instances are named 'g7'"),
        ("and (y);", "cannot have 1 terminal;"),
        ("nothing u (a, y);", "unknown cell type 'nothing'"),
        ("assign y = ;", "cannot read this as Verilog"),
    ],
)
def test_errors_keep_their_lines(tmp_path, statement, message):
    filler = "".join(f"not g{n} (n{n}, a);\n" for n in range(30))
    with pytest.raises(atpg.NetlistError, match=message) as raised:
        read_design(tmp_path, f"module top(input a, output y);\n{filler}{statement}\nwire w;\nendmodule")
    assert raised.value.line == 32


def test_deep_wide_and_much_read_nets_are_read_and_written(tmp_path):
    size = 1_500  # beyond Python's limit of recursion
    inputs = ", ".join(f"i{n}" for n in range(size))
    lines = [f"and (n0, {inputs});", *(f"not (n{n + 1}, n{n});" for n in range(size))]
    lines += [*(f"buf (s{n}, n0);" for n in range(size)), f"assign z = {inputs.replace(',', ' ^')};"]
    text = f"module top(input {inputs}, output n{size}, z);\n" + "\n".join(lines) + "\nendmodule"
    atpg.write_netlist(atpg.read_netlist(saved(tmp_path, "a.v", text)), tmp_path / "b.v")
    again = atpg.read_netlist(tmp_path / "b.v")
    assert atpg.simulate(again, ["1" * size, "0" + "1" * (size - 1)]).responses == ["10", "01"]
