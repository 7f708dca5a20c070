"""Running `equalize_files` on the folders that the tests build."""

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid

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


def write_slice(path, pixels, z=0.0, series=1, **tags):
    """Write a CT file of one frame or several, with any other tags."""
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.set_pixel_data(np.ascontiguousarray(pixels), "MONOCHROME2", 8 * pixels.itemsize)
    usual = {
        "SOPClassUID": uid.CTImageStorage,
        "SOPInstanceUID": uid.generate_uid(),
        "StudyInstanceUID": "1.2.3",
        "SeriesInstanceUID": f"1.2.3.{series}",
        "Modality": "CT",
        "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
        "PatientName": "Secret^Name",
        "SeriesDescription": "Secret scan",
        "PixelSpacing": [0.5, 0.25],
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        "ImagePositionPatient": [0, 0, z],
    }
    dataset.update(usual | tags)
    path.parent.mkdir(parents=True, exist_ok=True)
    dataset.save_as(path, enforce_file_format=True)
