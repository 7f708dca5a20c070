import pytest

from napari_histeq._jit import choice


@pytest.fixture(params=["numpy", "kernels"])
def both_paths(request, monkeypatch):
    """Run a test with the NumPy forms, and again with the kernels."""
    monkeypatch.setattr(choice, "USE_KERNELS", "always" if request.param == "kernels" else "never")
