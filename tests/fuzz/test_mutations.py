"""Damaged files are read, or refused with an `atpg.Error`."""

import random

import pytest
from fuzz import readers
from fuzz.mutation import mutated

MUTATIONS = 100


@pytest.mark.parametrize("name", readers.READERS)
def test_a_damaged_file_is_read_or_refused(name, tmp_path):
    samples = [path.read_bytes() for path in readers.samples(name)]
    for sample in samples:
        readers.read(name, sample, tmp_path)
    generator = random.Random(name)
    for _ in range(MUTATIONS):
        readers.attempt(name, mutated(generator.choice(samples), generator), tmp_path)
