"""If one of these fails, users' sweeps would be computed again, or would mix old numbers with new."""

import numpy as np
import pytest

from tests import pins

STORED = pins.stored()


@pytest.mark.parametrize("config", pins.CONFIGS)
def test_keys_streams_and_chunks_are_those_of_format_1(config):
    assert pins.keys(config) == (pins.FOLDER / f"{config}.keys").read_text().splitlines()


@pytest.mark.parametrize("name", sorted(STORED.keys() | pins.NUMBERS.keys()))
def test_a_seed_gives_the_numbers_that_it_gave(name):
    found = pins.NUMBERS[name]()
    assert found.keys() == STORED[name].keys()
    for field, value in STORED[name].items():
        if np.asarray(value).dtype == float:
            # A control leaves a variance, and a transform a bias, that is the small difference of large numbers.
            rtol, atol = (1e-5, 1e-9) if field in ("stderr", "bias") else (1e-9, 1e-12)
            np.testing.assert_allclose(found[field], value, rtol=rtol, atol=atol, err_msg=field)
        else:
            assert found[field] == value, field
