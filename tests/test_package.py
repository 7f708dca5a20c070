"""The package as a whole: its names, its manifest, what it imports, and what is generated."""

import importlib.metadata
import os
import shutil
import subprocess
import sys
from pathlib import Path

import npe2
import pytest
import validate
import write_manifest
import write_reference
from helpers import every_method, picture
from skimage import io

import napari_histeq as hq

#: Programs use these names, so each one stays for good.
TITLES = {
    "auto": "Auto: noise-aware",
    "balanced": "Balanced: try this first",
    "bpheme": "BPHEME: maximum entropy",
    "stretch": "Stretch: linear, as in ImageJ",
    "he": "HE: plain equalization",
    "sqrt_he": "Square-root HE: as in ImageJ",
    "clahe": "CLAHE: local contrast",
    "match": "Match: to a reference",
    "bbhe": "BBHE: mean split",
    "dsihe": "DSIHE: median split",
    "mmbebhe": "MMBEBHE: best split",
    "rmshe": "RMSHE: recursive mean split",
    "rsihe": "RSIHE: recursive median split",
    "bhepl": "BHEPL: mean plateau",
    "bhepl_d": "BHEPL-D: median plateau",
    "dqhepl": "DQHEPL: quartile plateaus",
    "che": "CHE: clipped",
    "mmsiche": "MMSICHE: median-mean plateau",
    "wthe": "WTHE: weighted, thresholded",
    "wthe_mean": "WTHE-mean: brightness-aware",
    "rswhe_m": "RSWHE-M: weighted mean split",
    "rswhe_d": "RSWHE-D: weighted median split",
    "nmhe": "NMHE: detail-weighted",
    "hmf": "HMF: modified histogram",
    "esihe": "ESIHE: exposure split",
    "r_esihe": "R-ESIHE: repeated exposure split",
    "rs_esihe": "RS-ESIHE: four exposure parts",
    "sidcsihe": "SIDCSIHE: deviation split",
    "rs_sidcsihe": "RS-SIDCSIHE: four deviation parts",
    "dhe": "DHE: valley split",
    "bpdhe": "BPDHE: peak split",
    "bpdfhe": "BPDFHE: fuzzy peak split",
    "mmlsemhe": "MMLSEMHE: parts about their middles",
    "mwcvmhe": "MWCVMHE: Otsu's parts",
}


def python(code, **environment):
    command = [sys.executable, "-W", "error", "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True).strip()


def test_public_names():
    functions = ["compare", "curve", "equalize", "equalize_files", "equalize_layer", "fit"]
    functions += ["load_fit", "measure"]
    assert sorted(hq.__all__) == ["METHODS", *functions]
    assert {name: method.title for name, method in hq.METHODS.items()} == TITLES


@every_method
def test_every_method_describes_itself(method):
    record = hq.METHODS[method]
    assert record.summary.endswith(".")
    assert record.family
    assert record.citation
    for name, parameter in record.parameters.items():
        assert parameter.doc.endswith(".")
        assert name == "reference" or parameter.check(name, parameter.default) == parameter.default


@pytest.mark.parametrize("script", [write_manifest, write_reference])
def test_generated_files_are_not_stale(script):
    assert script.PATH.read_text(encoding="utf-8") == script.text(), "Run: make docs"


def test_the_root_manifest_is_a_real_copy():
    assert not write_manifest.COPY.is_symlink()
    assert write_manifest.COPY.read_bytes() == write_manifest.PATH.read_bytes(), "Run: make docs"


def test_napari_finds_the_plugin():
    manifest = npe2.PluginManifest.from_distribution("napari-histeq")
    first, *others = TITLES.values()
    offered = [widget.display_name for widget in manifest.contributions.widgets]
    assert offered == ["Enhance contrast", first, "Compare methods", "Metrics", "Batch", *others]
    assert manifest.name == manifest.display_name == "napari-histeq"
    assert "Framework :: napari" in importlib.metadata.metadata("napari-histeq").get_all(
        "Classifier"
    )


def test_nothing_heavy_loads_before_it_is_needed():
    loaded = "print(*sorted({'dask', 'napari', 'numba', 'pandas', 'qtpy'} & set(sys.modules)))"
    assert python(f"import sys, napari_histeq; {loaded}") == ""
    assert (
        python(f"import sys, napari_histeq as h; h.equalize([[1, 2]], 'he'); {loaded}") == "numba"
    )


def test_kernels_work_where_nothing_can_be_cached():
    # Permissions do not bind root, so this refuses the files that numba probes folders with.
    code = """
import tempfile
def refuse(*_, **__): raise PermissionError
tempfile.TemporaryFile = refuse
import numpy as np, napari_histeq as hq
from napari_histeq.engine.levels.tallying import _count_pairs
image = np.resize(np.uint8([0, 2]), (2048, 2048))
values = np.unique(hq.equalize(image, "he"))
print(values, len(_count_pairs.signatures), _count_pairs.stats.cache_path)
"""
    assert python(code) == "[128 255] 1 None"


def test_small_work_compiles_nothing(tmp_path):
    code = """
import numpy as np, napari_histeq as hq
from numba.core import event
noise = np.random.default_rng(0).random((64, 64, 3)) ** 9 * 250
with event.install_recorder("numba:compile") as recorder:
    for dtype in ("u1", "i2", "i8", "f4"):
        for rgb in (False, True):
            image = (noise if rgb else noise[..., 0]).astype(dtype)
            hq.compare(image, rgb=rgb, reference=image)
            hq.measure(image, hq.equalize(image, "auto", rgb=rgb), rgb=rgb, detail=True)
print(len(recorder.buffer))
"""
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "0"


def test_an_upgrade_runs_no_stale_kernel(tmp_path):
    package = tmp_path / "napari_histeq"
    shutil.copytree(Path(hq.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    code = """
import numpy as np
from napari_histeq.engine import Job, running
from napari_histeq.engine.levels.tallying import _count_nearest
class Watched(Job):
    def __setattr__(self, name, value): said.add(value)
said = set()
with running(Watched()):
    print(_count_nearest(np.array([1.0]), (0.0, 2.0, 1.0), (0.0, 1.0, 2.0, 0.0)), True in said)
"""
    where = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert python(code, **where) == "[0 1 0] True"
    assert python(code, **where) == "[0 1 0] False"  # From the cache.
    called = package / "engine" / "levels" / "placing.py"
    text = called.read_text("utf-8").replace(
        "positions[i] = position", "positions[i] = 1 + position"
    )
    called.write_text(text, "utf-8")
    assert python(code, **where) == "[0 0 1] True"


def test_the_validation_script_reads_images_and_histograms(tmp_path, capsys):
    io.imsave(tmp_path / "one.png", picture())
    counts = [(picture() == level).sum() for level in range(256)]
    rows = (",".join(map(str, row)) for row in (["image", *range(256)], ["one", *counts]))
    (tmp_path / "counts.csv").write_text("\n".join(rows))
    validate.main([str(tmp_path)])
    ambe = hq.compare(picture(), ["bbhe"]).ambe.item()
    assert capsys.readouterr().out.count(f"| `bbhe` | {ambe:.2f} |") == 2
