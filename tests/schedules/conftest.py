import pytest

import moed

UNITS = [moed.Unit("Coal", 0, 90_000, cost={"c1": 20}), moed.Unit("Wind", 0, 50_000, cost={"c1": 1})]


@pytest.fixture
def read(tmp_path):
    """Loads a case of the units Coal and Wind with a profile, which is the text of a file or any Python object."""

    def loaded(profile, **options):
        if isinstance(profile, str):
            (tmp_path / "day.csv").write_text(profile, encoding="utf-8")
            profile = tmp_path / "day.csv"
        return moed.load(UNITS, profile=profile, **options)._problem.summary

    return loaded
