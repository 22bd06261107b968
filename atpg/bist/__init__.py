"""Built-in self-test: pattern generators, signature registers, and whole runs. Only `__all__` is public."""

from atpg.bist.antirandom import antirandom_patterns
from atpg.bist.polynomials import primitive_polynomial
from atpg.bist.registers import Lfsr, SignatureRegister
from atpg.bist.result import BistCoverage, BistResult, CurvePoint
from atpg.bist.run import run_bist
from atpg.bist.weighted import input_weights, weighted_patterns

__all__ = [
    "BistCoverage",
    "BistResult",
    "CurvePoint",
    "Lfsr",
    "SignatureRegister",
    "antirandom_patterns",
    "input_weights",
    "primitive_polynomial",
    "run_bist",
    "weighted_patterns",
]
