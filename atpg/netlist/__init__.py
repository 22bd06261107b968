"""The netlist, its builder and its views."""
