"""DICOM, through pydicom: one file's values, the series that files make, and derived files."""
