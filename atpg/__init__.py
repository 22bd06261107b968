"""Test generation and fault coverage for digital circuits.

Only what `__all__` lists is public. Each name loads its module on first use, which keeps start-up short.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING

# With the checkout as working directory, the kernel, `cli` and `circuits` lie in the installed copy.
__path__ = pkgutil.extend_path(__path__, __name__)

from atpg._version import __version__

if TYPE_CHECKING:
    from atpg.compaction.api import compact
    from atpg.errors import (
        Error,
        FaultError,
        FileError,
        InputWarning,
        NetlistError,
        OptionError,
        PatternError,
    )
    from atpg.faults.collapsing import RelatedFaults, list_faults, related_faults
    from atpg.faults.lists import FaultList
    from atpg.formats.bench import parse_bench
    from atpg.formats.fault_lists import read_faults, write_faults
    from atpg.formats.netlists import read_netlist, write_netlist
    from atpg.formats.pattern_files import read_patterns
    from atpg.generation.api import Interrupted, generate
    from atpg.grading import grade
    from atpg.netlist.builder import NetlistBuilder
    from atpg.netlist.full_scan import full_scan
    from atpg.netlist.model import Netlist
    from atpg.simulation.coverage import Coverage, Status
    from atpg.simulation.logic import simulate
    from atpg.simulation.patterns import Patterns
    from atpg.simulation.result import Result
    from atpg.testability.critical import critical_nodes
    from atpg.testability.scoap import Scoap, scoap

_HOMES = {
    "compaction.api": ["compact"],
    "errors": [
        "Error",
        "FaultError",
        "FileError",
        "InputWarning",
        "NetlistError",
        "OptionError",
        "PatternError",
    ],
    "faults.collapsing": ["RelatedFaults", "list_faults", "related_faults"],
    "faults.lists": ["FaultList"],
    "formats.bench": ["parse_bench"],
    "formats.fault_lists": ["read_faults", "write_faults"],
    "formats.netlists": ["read_netlist", "write_netlist"],
    "formats.pattern_files": ["read_patterns"],
    "generation.api": ["Interrupted", "generate"],
    "grading": ["grade"],
    "netlist.builder": ["NetlistBuilder"],
    "netlist.full_scan": ["full_scan"],
    "netlist.model": ["Netlist"],
    "simulation.coverage": ["Coverage", "Status"],
    "simulation.logic": ["simulate"],
    "simulation.patterns": ["Patterns"],
    "simulation.result": ["Result"],
    "testability.critical": ["critical_nodes"],
    "testability.scoap": ["Scoap", "scoap"],
}
_PUBLIC_PACKAGES = ["circuits", "reliability"]

__all__ = [
    "Coverage",
    "Error",
    "FaultError",
    "FaultList",
    "FileError",
    "InputWarning",
    "Interrupted",
    "Netlist",
    "NetlistBuilder",
    "NetlistError",
    "OptionError",
    "PatternError",
    "Patterns",
    "RelatedFaults",
    "Result",
    "Scoap",
    "Status",
    "__version__",
    "compact",
    "critical_nodes",
    "full_scan",
    "generate",
    "grade",
    "list_faults",
    "parse_bench",
    "read_faults",
    "read_netlist",
    "read_patterns",
    "related_faults",
    "scoap",
    "simulate",
    "write_faults",
    "write_netlist",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _PUBLIC_PACKAGES:
            return importlib.import_module(f"atpg.{name}")
        for module, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(importlib.import_module(f"atpg.{module}"), name))
        raise AttributeError(f"module 'atpg' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, *_PUBLIC_PACKAGES]
