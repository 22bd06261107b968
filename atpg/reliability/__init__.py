"""Reliability models, fed by measured fault coverage. Times are in hours and rates per hour.

Only the names in `__all__` are public.
"""

from ._analysis import Analysis, analyze
from ._block import Block, Bounds
from ._checks import ModelError, TooLargeError
from ._compensation import Compensation, compensating_share
from ._coverage import DefectLevel, RecoveryCoverage, factory_coverage_needed
from ._defects import defect_density, initial_decay_rate, seeding_estimate, two_team_estimate
from ._design import crossover_time, rate_budget, unit_reliability_needed, units_needed
from ._failure_file import read_failures
from ._growth import Failures, Growth, GrowthFit, GrowthModel, fit_growth
from ._inverse import CoverageNeed, coverage_needed, self_test_needed, unreliability_by_coverage
from ._lifetimes import arrhenius
from ._markov import Markov
from ._model_file import read_model
from ._network import Network
from ._spares import Spares
from ._structures import Consecutive, Dispersion, KOfN, Parallel, Paths, Replication, Series
from ._system import Importance
from ._unit import Unit
from ._voting import NMR, TMR

__all__ = [
    "NMR",
    "TMR",
    "Analysis",
    "Block",
    "Bounds",
    "Compensation",
    "Consecutive",
    "CoverageNeed",
    "DefectLevel",
    "Dispersion",
    "Failures",
    "Growth",
    "GrowthFit",
    "GrowthModel",
    "Importance",
    "KOfN",
    "Markov",
    "ModelError",
    "Network",
    "Parallel",
    "Paths",
    "RecoveryCoverage",
    "Replication",
    "Series",
    "Spares",
    "TooLargeError",
    "Unit",
    "analyze",
    "arrhenius",
    "compensating_share",
    "coverage_needed",
    "crossover_time",
    "defect_density",
    "factory_coverage_needed",
    "fit_growth",
    "initial_decay_rate",
    "rate_budget",
    "read_failures",
    "read_model",
    "seeding_estimate",
    "self_test_needed",
    "two_team_estimate",
    "unit_reliability_needed",
    "units_needed",
    "unreliability_by_coverage",
]
