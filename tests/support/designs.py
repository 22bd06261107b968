"""Designs of library cells for the tests, and the outside programs that check them."""

import random
import re
import subprocess

import atpg
from support.cells import LIBERTY
from support.outside import benchmark, program

MAPPED = {"c880": "osu035", "s5378": "sg13g2", "i2c": "sg13g2", "aes": "sg13g2"}


def mapped(name):
    """Return the paths of a public netlist and of its library."""
    return benchmark(f"mapped/{name}_{MAPPED[name]}.v"), benchmark(f"liberty/{MAPPED[name]}.lib")


def saved(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def read_design(folder, verilog, **options):
    liberty = saved(folder, "small.lib", LIBERTY)
    return atpg.read_netlist(saved(folder, "design.v", verilog), liberty=liberty, **options)


def random_design(seed, *, registers=("DFF_X1", "DFFR_X1", "EDFF_X1"), flip_flops=5, cells=14):
    """Return Verilog with the inputs clock, reset, a, b, c, and a gated clock that some flip-flops use."""
    rng = random.Random(seed)
    nets = ["a", "b", "c", *(f"q{number}" for number in range(flip_flops))]
    shapes = {"INV_X1": "A:ZN", "NAND2_X1": "A1 A2:ZN", "NOR3_X1": "A1 A2 A3:ZN", "XOR2_X1": "A B:Z"}
    shapes |= {"MUX2_X1": "A B S:Z", "HA_X1": "A B:CO S"}
    lines = []
    for number, cell in enumerate(rng.choices(list(shapes), k=cells)):
        inputs, outputs = (pins.split() for pins in shapes[cell].split(":"))
        connections = [f".{pin}({rng.choice(nets[-9:])})" for pin in inputs]
        nets += [f"n{number}{pin}" for pin in outputs]
        lines.append(
            f"{cell} u{number} ({', '.join(connections + [f'.{p}(n{number}{p})' for p in outputs])});"
        )
    lines.append(f"GATE_X1 gate (.CK(clock), .E({rng.choice(nets)}), .SE(1'b0), .GCK(gated));")
    for number in range(flip_flops):
        cell = rng.choice(registers)
        more = {"DFFR_X1": ", .RN(reset)", "EDFF_X1": f", .E({rng.choice(nets)})"}.get(cell, "")
        clock = "gated" if number == 1 and cell != "DFFN_X1" else "clock"
        output = rng.choice(["Q", "Q", "QN"])
        lines.append(
            f"{cell} f{number} (.CK({clock}), .D({rng.choice(nets[3:])}), .{output}(q{number}){more});"
        )
    lines.append(f"assign y = {{{nets[-1]}, {nets[-2]}, {nets[-4]}}};")
    return "module top(input clock, reset, a, b, c, output [2:0] y);\n" + "\n".join(lines) + "\nendmodule\n"


def outside(name, *arguments, folder, check=True):
    done = subprocess.run([program(name), *map(str, arguments)], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0 or not check, done.stdout + done.stderr
    return done.stdout


def yosys(folder, script):
    return outside("yosys", "-q", "-p", script, folder=folder)


def write_models(folder, liberty):
    """Let Yosys write simulation models of a library's cells."""
    yosys(folder, f"read_liberty -ignore_miss_func {liberty}; write_verilog -noattr models.v")


def icarus(folder, *sources):
    """Return whether the testbench among the sources passes."""
    outside("iverilog", "-o", "simulation", *sources, folder=folder)
    printed = outside("vvp", "-n", "simulation", folder=folder, check=False)
    assert ("PASS" in printed) != ("FAIL" in printed), printed
    return "PASS" in printed


def with_fault(verilog, fault):
    """Return the text that our writer made, with a pin or port stuck."""
    site, value = fault.rsplit("/", 1)
    instance, _, pin = site.rpartition("/")
    if not instance:
        if re.search(rf"input (\[.*\] )?{re.escape(site.partition('[')[0])};", verilog):
            return re.sub(
                rf"(?<=[(= ]){re.escape(site)}(?=\)|;\n(?!  (in|out|wire)))", f"1'b{value}", verilog
            )
        return verilog.replace("endmodule", f"initial force {site} = 1'b{value};\nendmodule")
    found = re.search(rf" \\?{re.escape(instance)} +\(.*?\.{pin}\((?P<net>[^)]*)\)", verilog)
    before, after = verilog[: found.start("net")], verilog[found.end("net") :]
    if pin in ("Q", "QN", "Q_N", "X", "Y", "Z", "ZN", "CO", "GCK", "L_HI") or (
        pin == "S" and "HA_X1" in before[-200:].rpartition("\n")[2]
    ):
        return before + after.replace("endmodule", f"assign {found['net']} = 1'b{value};\nendmodule")
    return f"{before}1'b{value}{after}"
