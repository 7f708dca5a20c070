"""The package as a whole: its names, its manifest, what it imports, and what is generated."""

import importlib.metadata
import os
import subprocess
import sys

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
    "auto_local": "Auto local: the most detail",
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
    titles = list(TITLES.values())
    docks = ["Compare methods", "Metrics", "Batch"]
    offered = [widget.display_name for widget in manifest.contributions.widgets]
    assert offered == ["Enhance contrast", *titles[:2], *docks, *titles[2:]]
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


def test_the_validation_script_reads_images_and_histograms(tmp_path, capsys):
    io.imsave(tmp_path / "one.png", picture())
    counts = [(picture() == level).sum() for level in range(256)]
    rows = (",".join(map(str, row)) for row in (["image", *range(256)], ["one", *counts]))
    (tmp_path / "counts.csv").write_text("\n".join(rows))
    validate.main([str(tmp_path)])
    ambe = hq.compare(picture(), ["bbhe"]).ambe.item()
    assert capsys.readouterr().out.count(f"| `bbhe` | {ambe:.2f} |") == 2
