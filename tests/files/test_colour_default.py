"""Folders of RGB files from the release whose default colour modes were other ones."""

import numpy as np
import pytest
import tifffile
from skimage import data

from napari_histeq import equalize_files
from napari_histeq.files import file_record


@pytest.mark.parametrize(
    ("method", "released", "keywords"),
    [
        ("auto", "luma", {}),
        ("auto", "value", {}),  # The Batch dock's default.
        ("bbhe", "value", {}),
        ("auto", "value", {"one_curve": True}),
    ],
)
def test_they_are_kept_with_a_note(tmp_path, out, monkeypatch, method, released, keywords):
    source = tmp_path / "slide.tif"
    tifffile.imwrite(source, data.immunohistochemistry()[::8, ::8])
    with monkeypatch.context() as patch:
        patch.setattr(file_record, "FORMAT", 2)
        equalize_files(source, out, method, colour=released, **keywords)
    before = tifffile.imread(out / source.name)

    report = equalize_files(source, out, method, **keywords)
    assert report.status[0] == "kept"
    assert "overwrite to renew" in report.note[0]
    assert np.array_equal(tifffile.imread(out / source.name), before)
    assert equalize_files(source, out, "he", **keywords).status[0] == "failed"
