"""If one of these fails, users' sweeps would be computed again, or would mix old numbers with new."""

import pytest

from tests import pins

STORED = pins.stored()


@pytest.mark.parametrize("config", pins.CONFIGS)
def test_a_cell_keeps_its_key_stream_and_chunks_unless_its_controls_have_changed(config):
    released = (pins.FOLDER / f"{config}.keys").read_text().splitlines()
    for (cell, found), old in zip(pins.keys(config), released, strict=True):
        is_renewed = cell.spec["versions"]["estimators"] > 1
        assert (found != old) == is_renewed
        assert cell.estimator.startswith("control") or not is_renewed


@pytest.mark.parametrize("name", sorted(STORED.keys() | pins.NUMBERS.keys()))
def test_a_seed_gives_the_numbers_that_it_gave(name):
    found = pins.NUMBERS[name]()
    assert not [*pins.differences(found, STORED[name])], (found, STORED[name])
