"""The textbook cases, each with the digits that are printed for it."""

import math
from decimal import Decimal

import pytest

from atpg import reliability as r

NTDS = [9, 12, 11, 4, 7, 2, 5, 8, 5, 7, 1, 6, 1, 9, 4, 1, 3, 3, 6, 1, 11, 33, 7, 91, 2, 1]


def fixed(reliability, name=None):
    return r.Unit(reliability=reliability, name=name)


def printed(text):
    return pytest.approx(float(text), abs=0.51 * 10 ** Decimal(text).as_tuple().exponent)


def valves(outer, inner):
    return outer(inner(r.Unit(stuck_open=0.05, stuck_shut=0.02), count=2), count=2)


def directed_network():
    edges = ["stA", "suB", "tuC", "tvD", "uvE", "vzF"]
    links = [(tail, head, fixed(0.9, name)) for tail, head, name in edges]
    return r.Network(links, source="s", target="z", directed=True)


def six_units():
    unit = {number: fixed(0.9) for number in range(1, 7)}
    return r.Paths([[unit[number] for number in path] for path in ([1, 5, 4], [1, 2, 3, 4], [6, 3, 4])])


GOOD, SITE, LINK = fixed(0.9), fixed(0.99), fixed(0.95)
STRUCTURES = [
    (r.Series([fixed(each) for each in (0.95, 0.95, 0.95, 0.75)]), "0.643031"),
    (r.Spares(fixed(0.7), count=2, coverage=0.9), "0.889000"),
    (r.Spares(GOOD, count=4, coverage=0.99), "0.998794"),
    (r.Spares(GOOD, count=4, coverage=0.9), "0.988946"),
    (r.Spares(GOOD, count=4, coverage=0.9, standby="cold"), "0.988946"),
    (r.Spares([GOOD, fixed(0.7)], coverage=0.9), "0.963000"),
    (r.TMR(GOOD), "0.972000"),
    (r.TMR(GOOD, voter=fixed(0.99)), "0.962280"),
    (r.TMR(fixed(0.5)), "0.500000"),
    (r.TMR(GOOD, compensating=0.5), "0.985500"),
    (r.TMR(GOOD, spares=2, switch_complexity=0.01), "0.994288"),
    (r.Consecutive(2, GOOD, count=4, type="G"), "0.972000"),
    (r.Consecutive(2, GOOD, count=4, type="G", circular=True), "0.980100"),
    (r.Consecutive(2, GOOD, count=10, type="F"), "0.919747"),
    (r.Consecutive(2, GOOD, count=10, type="F", circular=True), "0.912018"),
    (valves(r.Parallel, r.Series), "0.993438"),
    (valves(r.Series, r.Parallel), "0.989694"),
    (directed_network(), "0.874071"),
    (six_units(), "0.874071"),
    (r.Replication(SITE, link=LINK, count=1), "0.940500"),
    (r.Replication(SITE, link=LINK, count=2), "0.996460"),
    (r.Replication(SITE, link=LINK, count=3), "0.999789"),
    (r.Dispersion(2, SITE, link=LINK, count=4), "0.999195"),
]


@pytest.mark.parametrize(("block", "expected"), STRUCTURES)
def test_structure(block, expected):
    assert block.reliability() == printed(expected)
    assert 1 - block.unreliability() == printed(expected)


def test_constant_rate():
    assert r.Unit(mttf=30_000).mission_time(0.95) == printed("1538.80")
    assert r.Unit(fit=100).mttf() == pytest.approx(1e7)


def test_weibull():
    unit = r.Unit(weibull={"rate": 1e-6, "shape": 2})
    assert unit.reliability(500) == printed("0.778801")
    assert unit.mttf() == printed("886.227")
    assert unit.hazard(500) == pytest.approx(1e-6 * 2 * 500)
    assert r.Unit(weibull={"scale": 1000, "shape": 2}).reliability(500) == printed("0.778801")


def test_bathtub_hazard_is_the_sum_of_three():
    early, wearout = {"rate": 1e-3, "shape": 0.5}, {"rate": 1e-14, "shape": 3}
    unit = r.Unit(bathtub={"early": early, "rate": 1e-5, "wearout": wearout})
    for time in (1, 1e3, 1e5):
        assert unit.hazard(time) == pytest.approx(0.5e-3 * time**-0.5 + 1e-5 + 3e-14 * time**2)


def test_handbook_rate_with_heat():
    factors = {"c1": 0.03, "c2": 0.01, "pi_l": 2, "pi_q": 5, "pi_t": 0.1, "pi_v": 3, "pi_e": 4}
    heat = math.exp(0.7 / 8.617333e-5 * (1 / 298.15 - 1 / 358.15))
    assert r.arrhenius(0.7, 85) == pytest.approx(heat)
    unit = r.Unit(handbook=factors, arrhenius={"activation_energy": 0.7, "celsius": 85})
    assert unit.hazard(0) == pytest.approx(2 * 5 * (0.03 * 0.1 * heat * 3 + 0.01 * 4) / 1e6)


def test_repair():
    unit = r.Unit(rate=1e-3, repair_rate=0.1)
    assert unit.availability(10) == printed("0.993705")
    assert unit.availability() == printed("0.990099")
    assert unit.reliability(10) == pytest.approx(math.exp(-0.01))
    assert unit.mtbf() == pytest.approx(1010)
    doubtful = r.Unit(rate=1e-3, mttr=10, initial_availability=0.5)
    assert doubtful.availability(10) == pytest.approx(0.5 * math.exp(-1.01) - math.expm1(-1.01) / 1.01)
    assert doubtful.reliability(10) == unit.reliability(10)


def test_fault_counts_and_transactions():
    assert r.Unit(rate=1e-3).fault_count(2000).pmf(3) == pytest.approx(math.exp(-2) * 8 / 6)
    assert GOOD.failed_transactions(5).pmf(2) == pytest.approx(10 * 0.1**2 * 0.9**3)
    assert r.TMR(GOOD).transaction_reliability(transactions=10) == pytest.approx(0.972**10)
    assert r.Unit(rate=0.5).transaction_reliability(0.1) == pytest.approx(math.exp(-0.05))


def test_mean_lives():
    unit = r.Unit(rate=1e-3)
    assert r.Parallel(unit, count=3).mttf() == printed("1833.33")
    assert r.Series([r.Parallel(unit, count=2), r.Unit(rate=1e-4)]).mttf() == printed("1341.99")
    assert r.TMR(unit).mttf() == pytest.approx(5 / 6e-3, rel=1e-9)


def test_replicated_voters_are_a_series_of_stages():
    def majority(each):
        return sum(math.comb(5, up) * each**up * (1 - each) ** (5 - up) for up in (3, 4, 5))

    stages, voter = [fixed(0.9), fixed(0.8), fixed(0.7)], fixed(0.99)
    replicated = r.NMR(stages=stages, count=5, voter=voter, replicated_voters=True)
    single = r.NMR(stages=stages, count=5, voter=voter)
    assert replicated.reliability() == pytest.approx(majority(0.9) * majority(0.792) * majority(0.693) * 0.99)
    assert single.reliability() == pytest.approx(majority(0.9) * majority(0.8) * majority(0.7) * 0.99**3)


def test_directed_network():
    network = directed_network()
    assert ["".join(cut) for cut in network.minimal_cuts()] == ["F", "AB", "AE", "DE", "BCD"]
    assert ["".join(path) for path in network.minimal_paths()] == ["ADF", "BEF", "ACEF"]
    assert network.polynomial() == [0, 0, 0, 2, 1, -3, 1]
    assert (network.bounds().lower, network.bounds().upper) == (printed("0.872396"), printed("0.974744"))


def test_duplex_chain():
    chain = r.Markov.duplex(1e-3, 0.1, coverage=0.99)
    assert chain.mttf() == printed("25745")
    assert chain.reliability(1000) == printed("0.962072")


def test_design_questions():
    assert r.units_needed(0.9, 0.9999) == 4
    assert r.unit_reliability_needed(4, 0.9999) == pytest.approx(0.9)
    total = -math.log(0.99) / 1000
    assert r.rate_budget(0.99, 1000, 2) == pytest.approx({0: total / 2, 1: total / 2})
    assert r.rate_budget(0.99, 1000, {"a": 3, "b": 1}) == pytest.approx({"a": 0.75 * total, "b": total / 4})
    unit = r.Unit(rate=1e-3)
    assert r.crossover_time(r.TMR(unit), unit) == pytest.approx(math.log(2) / 1e-3)


def test_defects():
    assert r.DefectLevel(0.9, 0.99).ppm == printed("1053.05")
    assert r.factory_coverage_needed(0.9, 1053.05) == printed("0.990000")
    assert r.seeding_estimate(seeded=20, seeded_found=8, others_found=30) == 75
    assert r.two_team_estimate(first=20, second=30, both=12) == 50
    assert r.defect_density(12, phase=2.5, assembly_share=0.2) == printed("32.4")
    assert r.defect_density(16, phase=2.5, assembly_share=0.2) == printed("43.2")
    assert r.defect_density(10, reused_share=0.4, reused_density_ratio=0.25) == pytest.approx(7)
    rate = r.initial_decay_rate(exposure_ratio=4e-7, instruction_rate=1e8, source_size=1e4, expansion=4)
    assert rate == pytest.approx(1e-3)


def test_ntds_growth():
    fits = r.fit_growth(r.Failures.of_intervals(NTDS)).fits
    exponential, logarithmic = fits["exponential"].model, fits["logarithmic"].model
    assert (exponential.beta0, exponential.beta1) == (printed("33.9935"), printed("0.00579016"))
    assert (logarithmic.beta0, logarithmic.beta1) == (printed("23.3974"), printed("0.00815244"))
