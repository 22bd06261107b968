"""From a netlist, through its self-test, to the reliability of a system.

Usage: python netlist_to_reliability.py [NETLIST]
"""

import sys

import atpg
from atpg import circuits, reliability
from atpg.bist import run_bist
from atpg.reliability import TMR, DefectLevel, RecoveryCoverage, Series, Spares, Unit

HOURS = 10_000
GOAL = 0.999

netlist = atpg.read_netlist(sys.argv[1]) if len(sys.argv) > 1 else circuits.load("alu8")

# The factory test decides how many bad chips are shipped.
defects = DefectLevel(0.9, coverage=atpg.generate(netlist))
chip = Unit(fit=2000, defects=defects, name="chip")
bus = Unit(fit=20, name="bus")
print(f"{netlist.name}: {defects.ppm:.0f} ppm are shipped bad")


def system_with_self_test(length: int) -> Series:
    """A chip with a spare. The self-test decides how often a failure is noticed."""
    coverage = RecoveryCoverage(run_bist(netlist, length), switching=0.999, test_interval=1)
    system = Series([Spares(chip, count=2, coverage=coverage, name="pair"), bus])
    print(f"{length} patterns detect {coverage.diagnostic:.4f}: R = {system.reliability(HOURS):.6f}")
    return system


# Start with a short test, ask what the goal needs, and confirm that by simulation.
need = reliability.self_test_needed(system_with_self_test(8), GOAL, HOURS, profile=netlist)
print(need.statement)
if need.length:
    length = need.length
    while system_with_self_test(length).reliability(HOURS) < GOAL and length < 8 * need.length:
        length *= 2

# The alternative without any test: three chips and a voter.
compensation = reliability.compensating_share(netlist)
voted = Series([TMR(chip, voter=Unit(fit=10), compensating=compensation), bus])
print(f"TMR, where {compensation.share:.2f} of double faults compensate: R = {voted.reliability(HOURS):.6f}")
