"""Running `equalize_files` on the folders that the tests build."""

from napari_histeq import equalize_files


def run_twice(inputs, out, method="he", **keywords):
    """Equalize a folder twice, which shows that its outputs are read back; return the report."""
    for status in ("written", "kept"):
        report = equalize_files(inputs, out, method, **keywords)
        assert set(report.status) == {status}, report.error.tolist()
    return report.fillna({"note": ""})


def treat(inputs, out, **keywords):
    """Do as `run_twice`, and return the first output."""
    return run_twice(inputs, out, **keywords).output[0]


def refusals(inputs, out, method="he", **keywords):
    """Return the errors of a folder whose files all fail, and leave nothing."""
    report = equalize_files(inputs, out, method, **keywords)
    assert set(report.status) == {"failed"}
    assert not list(out.iterdir())
    return report.error.tolist()
