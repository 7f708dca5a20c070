import pytest

from napari_histeq.files import slabs as pixels
from napari_histeq.files.tiff import tiff_pixels


@pytest.fixture
def inputs(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def small_slabs(monkeypatch):
    """Make the tests' images count as large ones, which stream."""
    for module in (pixels, tiff_pixels):
        monkeypatch.setattr(module, "SLAB_BYTES", 12_000)
    for module in (pixels, tiff_pixels):
        monkeypatch.setattr(module, "TILE", 32)
    monkeypatch.setattr(tiff_pixels, "LARGEST_UNTILED", 12_000)


@pytest.fixture(params=["in memory", "streamed"])
def either_way(request):
    if request.param == "streamed":
        request.getfixturevalue("small_slabs")
