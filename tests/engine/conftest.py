import pytest

from napari_histeq import _jit


@pytest.fixture(params=["numpy", "kernels"])
def both_paths(request, monkeypatch):
    """Run a test as it is, and again with its small images going through the kernels."""
    if request.param == "kernels":
        monkeypatch.setattr(_jit, "SMALL_PIXELS", 0)
