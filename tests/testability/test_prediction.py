import math
import random
from fractions import Fraction

import pytest

import atpg
from atpg import OptionError
from atpg.testability.prediction import Profile

C17 = "4:3 6:8 9:2 10:1 11:2 14:2 18:3 19:1"


@pytest.mark.parametrize("typed", [C17, C17.replace(" ", ", "), "{" + C17.replace(":", ": ") + "}"])
def test_typed_profile_gives_the_worked_example(typed):
    profile = Profile.from_histogram(typed, inputs=5)
    assert [round(profile.coverage(length), 6) for length in (0, 1, 10, 100)] == [0, 0.299716, 0.912440, 1]
    assert profile.histogram == {4: 3, 6: 8, 9: 2, 10: 1, 11: 2, 14: 2, 18: 3, 19: 1}
    assert atpg.Detectability.from_histogram(typed, inputs=5).histogram == profile.histogram


@pytest.mark.parametrize("seed", range(40))
def test_without_replacement_is_hypergeometric(seed):
    rng = random.Random(seed)
    inputs = rng.choice([1, 3, 5, 8, 20, 60, 100, 700])
    vectors = 1 << inputs
    few, many = (
        rng.randint(1, min(vectors, 200)),
        max(1, int(vectors * 2 ** -rng.uniform(0, min(inputs, 12)))),
    )
    for tests, length in [(few, many), (many, few), (few, few)]:
        small, large = sorted([tests, length])
        miss = Fraction(math.perm(vectors - large, small), math.perm(vectors, small))
        profile = Profile.from_histogram({tests: 1}, inputs=inputs)
        assert profile.escapes(length, replacement=False) == pytest.approx(float(miss), rel=1e-8, abs=1e-300)
        assert profile.coverage(length, replacement=False) == pytest.approx(float(1 - miss), rel=1e-8, abs=0)


def test_tiny_probabilities_and_huge_lengths_keep_their_digits():
    profile = Profile([1e-30], inputs=200)
    for replacement in (True, False):
        assert profile.coverage(1e12, replacement=replacement) == pytest.approx(1e-18, rel=1e-12, abs=0)
        assert profile.length_for(0.99, replacement=replacement) == pytest.approx(math.log(100) * 1e30)
    assert profile.length_for(1e-18) == pytest.approx(1e12, rel=1e-9)
    assert Profile([0.5]).escapes(900) == pytest.approx(2.0**-900, rel=1e-9, abs=0)


@pytest.mark.parametrize("target", [0, 0.1, 0.5, 0.9, 0.999])
@pytest.mark.parametrize("replacement", [True, False])
def test_length_is_the_first_that_reaches_the_target(target, replacement):
    profile = Profile.from_histogram(C17, inputs=5)
    first = next(n for n in range(999) if profile.coverage(n, replacement=replacement) >= target)
    assert profile.length_for(target, replacement=replacement) == first


def test_targets_at_and_above_the_limit():
    profile = Profile.from_histogram({0: 1, 4: 9}, inputs=5)
    assert profile.max_coverage == 0.9
    assert profile.length_for(0.91) is None
    assert profile.length_for(0.9) is None
    assert profile.length_for(0.9, replacement=False) == 32 - 4 + 1
    assert profile.length_for_all(0.95) == math.ceil(math.log(0.05 / 9) / math.log(28 / 32))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Profile([1.5]), "from 0 to 1"),
        (lambda: Profile([math.nan]), "from 0 to 1"),
        (lambda: Profile([0.5], counts=[-1]), "whole number of faults"),
        (lambda: Profile([0.5]).coverage(2, replacement=False), "number of inputs"),
        (lambda: Profile([0.5]).coverage(2.5), "whole number"),
        (lambda: Profile([0.5]).length_for(99), "such as 0.99"),
        (lambda: Profile.from_histogram("33:1", inputs=5), "5 inputs have 32 vectors"),
        (lambda: Profile.from_histogram("4-3", inputs=5), "cannot read '4-3'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(OptionError, match=message):
        call()
