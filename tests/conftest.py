import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["NAPARI_CONFIG"] = ""  # Leave the user's napari settings alone.
os.environ["NAPARI_HISTEQ_CONFIG"] = ""  # And ours.
# Left to itself, the choice goes by the clock. The tests of the kernels ask for them.
os.environ.setdefault("NAPARI_HISTEQ_KERNELS", "never")

# Hypothesis also draws the constants of our modules, but only of those that happen to be loaded.
pytest.MonkeyPatch().setattr(
    "hypothesis.internal.conjecture.providers.is_local_module_file", lambda _path: False
)
settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=20,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "long", settings.get_profile("quick"), derandomize=False, max_examples=400
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """Order the files so that parallel workers compile little twice, and end together."""

    def turn(item):
        if item.path.name == "test_cases.py":
            return 0  # It compiles most kernels, which the later files then find in the cache.
        if item.path.parent.name in ("widgets", "tests"):
            return 1  # These are slow, and need few kernels.
        return 2

    items.sort(key=turn)


@pytest.fixture(scope="session")
def outside():
    """The folder of test data that is not ours to ship."""
    folder = os.environ.get("HISTEQ_TEST_DATA")
    if not folder:
        pytest.skip("HISTEQ_TEST_DATA does not name the folder of outside test data")
    return Path(folder)
