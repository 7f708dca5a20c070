"""Names, safety, the report and progress of `equalize_files`."""

import contextlib
import io
import os
import subprocess
import sys

import nibabel as nib
import numpy as np
import pytest
import tifffile
from folders import run_twice
from helpers import equal, picture, stack
from PIL import Image

import napari_histeq as hq
from napari_histeq import equalize_files
from napari_histeq.files.batch import summary
from napari_histeq.files.paths import name_outputs
from napari_histeq.pixels import Cancelled, Job, running


def fill(folder, *names):
    for number, name in enumerate(names):
        (folder / name).parent.mkdir(exist_ok=True)
        Image.fromarray(picture() // (number + 2)).save(folder / name)


def listed(folder):
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def test_the_report_has_each_file_s_metrics(inputs, out):
    image = stack(5)
    image[0] = 7
    tifffile.imwrite(inputs / "a.tif", image)
    report = equalize_files(str(inputs), str(out), "rmshe", depth=3, ignore=100)
    result = hq.equalize(image, "rmshe", depth=3, ignore=100)
    figures = hq.measure(image, result, ignore=100)
    assert list(report) == ["input", "output", "status", "error", *figures, "note"]
    assert report.iloc[0, :3].tolist() == [str(inputs / "a.tif"), str(out / "a.tif"), "written"]
    assert report.error.isna().all()
    assert report.ambe[0] == pytest.approx(figures.ambe.mean())
    assert report.psnr[0] == pytest.approx(figures.psnr[1:].mean())
    assert equal(tifffile.imread(out / "a.tif"), result)


def test_any_case_and_any_script_work_and_other_files_are_passed_over(inputs, out):
    names = ["A.TIF", "b.Png", "c.v2.tiff", "細胞 [1].tif", "ядро.png"]
    fill(inputs, *names, "._A.TIF", "folder.tif/below.tif", "e.pdf")
    nib.save(nib.Nifti1Image(stack().T, np.eye(4)), inputs / "d.nii.gz")
    (inputs / "d.nii.gz").rename(inputs / "D.Nii.GZ")
    assert equalize_files(inputs, out, "he").status.tolist() == ["written"] * 6
    assert listed(out) == sorted([*names, "D.Nii.GZ"])


def test_two_inputs_never_share_an_output(tmp_path, out):
    wanted = {
        "one/a.jpg": "a (3).png",
        "one/a.png": "a.png",
        "one/a (2).png": "a (2).png",
        "one/B.ome.tif": "B.ome.tif",
        "one/b.ome.tif": "b (2).ome.tif",
        "one/c.tif": "one/c.tif",
        "two/c.tif": "two/c.tif",
        "one/e\u0301.png": "e\u0301.png",
        "one/\xe9.png": "\xe9 (2).png",
    }
    for names in (list(wanted), list(wanted)[::-1]):
        outputs = name_outputs({tmp_path / name: (tmp_path / name).parent for name in names}, out)
        assert outputs == {tmp_path / name: out / wanted[name] for name in names}


def test_a_list_of_paths(inputs, out):
    fill(inputs, "one/a.tif", "two/a.tif")
    paths = [inputs / name for name in ("two/a.tif", "one/a.tif", "two/../one/a.tif", "gone.tif")]
    report = equalize_files(iter(paths), out, "he")
    assert report.status.tolist() == ["written", "written", "failed"]
    assert listed(out) == ["one/a.tif", "two/a.tif"]


def test_an_input_is_never_written_to(inputs, out):
    fill(inputs, "a.tif")
    before = (inputs / "a.tif").read_bytes()
    out.mkdir()
    (out / "a.tif").hardlink_to(inputs / "a.tif")
    for folder in (inputs, out / ".." / "in", out):
        with pytest.raises(ValueError, match="is an input: choose another output_folder"):
            equalize_files(inputs, folder, "he", overwrite=True)
    assert (inputs / "a.tif").read_bytes() == before


def test_an_output_is_replaced_only_on_request(inputs, out):
    fill(inputs, "a.tif", "b.tif", "c.tif")
    first = equalize_files(inputs, out, "rmshe")
    (out / "b.tif").write_text("Somebody's work")
    tifffile.imwrite(inputs / "c.tif", picture())
    before = [path.read_bytes() for path in sorted(out.iterdir())]
    again = equalize_files(inputs, out, "rmshe")
    assert again.status.tolist() == ["kept", "failed", "failed"]
    assert again.psnr[0] == first.psnr[0]
    assert "other settings" in equalize_files(inputs, out, "rmshe", depth=4).error[0]
    assert [path.read_bytes() for path in sorted(out.iterdir())] == before
    assert set(equalize_files(inputs, out, "he", overwrite=True).status) == {"written"}
    assert equal(tifffile.imread(out / "c.tif"), hq.equalize(picture(), "he"))


@pytest.mark.parametrize("share", [0, 0.01, 0.6])
def test_files_that_are_cut_short_are_reported_and_the_others_go_on(inputs, out, either_way, share):
    fill(inputs, "a.png", "b.jpg")
    tifffile.imwrite(inputs / "c.tif", stack(5), imagej=True)
    tifffile.imwrite(inputs / "d.tif", stack(5), metadata=None, compression="zlib")
    tifffile.imwrite(inputs / "e.ome.tif", stack(5))
    tifffile.imwrite(inputs / "f.tif", stack(5))
    tifffile.imwrite(inputs / "f2.tif", picture(), tile=(16, 16))
    for name in ("g.nii", "h.nii.gz"):
        nib.save(nib.Nifti1Image(stack(5).T, np.eye(4)), inputs / name)
    for path in inputs.iterdir():
        os.truncate(path, int(share * path.stat().st_size))
    fill(inputs, "z.tif")
    report = equalize_files(inputs, out, "he")
    assert report.status.tolist() == ["failed"] * 9 + ["written"]
    assert report.error[:9].str.len().min() > 10
    assert listed(out) == ["z.tif"]


def run_in_new_process(code, inputs, out):
    start = "import sys\nfrom napari_histeq import equalize_files\n"
    command = [sys.executable, "-c", start + code, inputs, out]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_a_killed_run_leaves_only_whole_files_and_the_next_finishes(inputs, out):
    fill(inputs, "a.png", "b.tif", "c.png")
    code = """
import os, tifffile
tifffile.TiffWriter.close = lambda _: os._exit(9)
equalize_files(*sys.argv[1:], "he")
"""
    assert run_in_new_process(code, inputs, out).returncode == 9
    draft, whole = listed(out)
    assert (draft[-5:], whole) == (".part", "a.png")
    assert equalize_files(inputs, out, "he").status.tolist() == ["kept", "written", "written"]
    assert listed(out) == ["a.png", "b.tif", "c.png"]


@pytest.mark.skipif(sys.platform == "win32", reason="It limits the size of files, as Unix can.")
def test_a_full_disk_leaves_no_part_of_a_file_and_spares_the_old_one(inputs, out):
    fill(inputs, "a.tif", "b.png")
    tifffile.imwrite(inputs / "c.tif", picture()[:9, :9])
    equalize_files(inputs / "a.tif", out, "bbhe")
    before = (out / "a.tif").read_bytes()
    code = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
print(*equalize_files(*sys.argv[1:], "he", overwrite=True).status)
"""
    assert run_in_new_process(code, inputs, out).stdout == "failed failed written\n"
    assert listed(out) == ["a.tif", "c.tif"]
    assert (out / "a.tif").read_bytes() == before


def test_neither_qt_nor_napari_is_loaded():
    code = (
        "import napari_histeq.files.tiff.saving\n"
        "print({'napari', 'qtpy', 'nibabel'} & set(sys.modules))"
    )
    assert run_in_new_process(code, "", "").stdout == "set()\n"


class Watched(Job):
    """A job that lists its fractions, and is cancelled once a condition holds."""

    def __init__(self, stop=lambda: False):
        super().__init__()
        self.stop, self.seen = stop, []

    def check(self):
        self.seen.append(self.fraction)
        self.cancelled = self.stop()
        super().check()


def test_progress_goes_by_file_to_the_job_or_else_to_a_bar(inputs, out, capsys):
    for name in "abcd":
        tifffile.imwrite(inputs / f"{name}.tif", stack(5))
    with running(job := Watched()):
        equalize_files(inputs, out, "he")
    seen = job.seen[job.seen.index(0) :]
    assert seen == sorted(seen)
    assert {*seen, job.fraction} == {0, 0.25, 0.5, 0.75, 1}
    assert capsys.readouterr().err == ""
    equalize_files(inputs, out, "he")
    assert "4/4" in capsys.readouterr().err


def test_cancelling_stops_within_a_file_and_leaves_none_of_it(inputs, out, small_slabs):
    fill(inputs, "a.png")
    tifffile.imwrite(inputs / "b.tif", stack(5))
    job = Watched(lambda: (out / "a.png").exists() and any(out.glob(".*.part")))
    with running(job), pytest.raises(Cancelled):
        equalize_files(inputs, out, "he")
    assert listed(out) == ["a.png"]


@pytest.mark.parametrize(
    ("method", "keywords", "complaint"),
    [
        ("bbh", {}, "bbhe"),
        ("rmshe", {"depth": -1}, "depth"),
        ("he", {"bin": 9}, "bin"),
        ("he", {"value_range": (9, 1)}, "value_range"),
        ("match", {}, "reference"),
        ("he", {"rgb": True}, "rgb cannot be given"),
        ("he", {"overwrite": "no"}, "overwrite must be True or False"),
        ("clahe", {"one_curve": True}, "local"),
        ("he", {"one_curve": True, "axes": (-2, -1)}, "axes cannot be given"),
        (hq.fit([[1, 2]], "he"), {"bins": 9}, "bins cannot be given with a Fit"),
        (hq.fit([[1, 2]], "he"), {"one_curve": True}, "one_curve cannot be given with a Fit"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(inputs, out, method, keywords, complaint):
    fill(inputs, "a.tif")
    with pytest.raises((TypeError, ValueError), match=complaint):
        equalize_files(inputs, out, method, **keywords)
    assert not out.exists()


def test_bad_paths_are_refused(inputs, out):
    with pytest.raises(ValueError, match="there is no"):
        equalize_files(inputs / "typo", out, "he")
    with pytest.raises(ValueError, match="holds no TIFF"):
        equalize_files(inputs, out, "he")
    fill(inputs, "a.tif")
    with pytest.raises(ValueError, match="output_folder must be a folder"):
        equalize_files(inputs, inputs / "a.tif", "he")


@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        ("clahe", {"tiles": 2, "axes": (-3, -2, -1)}),
        ("match", {"reference": 3}),
        ("match", {"reference": stack()[1]}),
        ("he", {"mask": stack()[0] > 900, "value_range": "dtype"}),
    ],
)
def test_keywords_mean_what_they_do_in_equalize(inputs, out, either_way, method, keywords):
    tifffile.imwrite(inputs / "a.tif", stack(5))
    assert equalize_files(inputs, out, method, **keywords).status[0] == "written"
    assert equal(tifffile.imread(out / "a.tif"), hq.equalize(stack(5), method, **keywords))


def test_another_reference_is_other_settings_and_a_default_spelled_out_is_not(inputs, out):
    fill(inputs, "a.tif")
    equalize_files(inputs, out, "match", reference=picture())
    same = equalize_files(inputs, out, "match", reference=picture().copy(), axes=(-2, -1))
    other = equalize_files(inputs, out, "match", reference=picture() // 2)
    assert (same.status[0], other.status[0]) == ("kept", "failed")


def test_a_folder_of_jpegs_can_be_its_own_output_folder(inputs):
    fill(inputs, "a.jpg", "b.jpg")
    for status in ("written", "kept"):
        assert equalize_files(inputs, inputs, "he").status.tolist() == [status] * 2
    assert listed(inputs) == ["a.jpg", "a.png", "b.jpg", "b.png"]


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such a name.")
def test_a_name_that_is_not_utf_8_is_spelled_out_in_the_report(inputs, out, tmp_path):
    name = os.fsdecode(b"5 \xb5m.tif")
    fill(inputs, name)
    equalize_files(inputs, out, "he").to_csv(tmp_path / "report.csv")
    assert listed(out) == [name]
    assert "5 \\xb5m.tif,written" in (tmp_path / "report.csv").read_text()


def test_saving_into_a_missing_folder_names_the_user_s_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"curve\.json'"):
        hq.fit(picture(), "he").save(tmp_path / "missing" / "curve.json")


def test_damaged_pixels_are_reported_in_plain_words(inputs, out, either_way):
    fill(inputs, "a.png")
    tifffile.imwrite(inputs / "b.tif", stack(5), compression="zlib")
    nib.save(nib.Nifti1Image(stack(5).T, np.eye(4)), inputs / "c.nii.gz")
    for path in inputs.iterdir():
        content = path.read_bytes()
        path.write_bytes(content[:1000] + b"\xff" * 2000 + content[3000:])
    assert set(equalize_files(inputs, out, "he").error) == {"The file is damaged or cut short."}


def test_a_number_goes_before_the_extension(inputs, out):
    for name in ("dose 0.5 uM.png", "dose 0.5 uM.jpg"):
        Image.fromarray(picture()).save(inputs / name)
    assert run_twice(inputs, out).output[0] == str(out / "dose 0.5 uM (2).png")


@pytest.mark.skipif(os.name == "nt", reason="It needs links and long names")
def test_a_circular_link_or_too_long_a_name_fails_only_its_row(inputs, out):
    (inputs / "a.tif").symlink_to("a.tif")
    for extension in ("jpg", "png"):
        Image.fromarray(picture()).save(inputs / f"{'n' * 251}.{extension}")
    assert equalize_files(inputs, out, "he").status.tolist() == ["failed", "failed", "written"]


def test_a_file_that_cannot_grow_says_why(inputs, out):
    resource = pytest.importorskip("resource")
    tifffile.imwrite(inputs / "a.tif", stack(6))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with contextlib.redirect_stderr(io.StringIO()):  # pytest's own is a file.
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
        try:
            report = equalize_files(inputs, out, "he")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert report.error[0] == f"File too large: {out / 'a.tif'}"
    assert not list(out.iterdir())


def test_recursive_mirrors_the_tree_but_for_its_own_outputs(inputs):
    names = ["a.tif", "day 1/a.tif", "day 1/deep/b.tif", "day 2/a.tif"]
    for number, name in enumerate([*names, ".hidden/c.tif"]):
        (inputs / name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(inputs / name, picture() // (number + 1))
    with contextlib.suppress(OSError):
        (inputs / "day 2" / "loop").symlink_to(inputs)
    for folder in (inputs / "out", inputs / "day 1" / "out"):
        report = run_twice(inputs, folder, recursive=True)
        assert report.output.tolist() == [str(folder / name) for name in names]
    assert summary(report) == "4 kept."
    flat = equalize_files(inputs, inputs / "out", "he")
    assert summary(flat) == "1 kept. 2 subfolders were passed over."


def test_a_tree_of_results_can_be_treated_again(inputs, out):
    fill(inputs, "one/a.tif", "two/a.tif")
    run_twice(inputs, out / "first", recursive=True)
    assert len(run_twice(out / "first", out / "second", recursive=True)) == 2
    with pytest.raises(ValueError, match="2 subfolders were passed over: recursive"):
        equalize_files(inputs, out, "he")


def test_pictures_beside_their_sources_are_not_read_again(inputs):
    fill(inputs, "a.tif", "deep/b.tif")
    tifffile.imwrite(inputs / "c.tif", stack(5))
    assert len(run_twice(inputs, inputs, recursive=True, format="png")) == 3
