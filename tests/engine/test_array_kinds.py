"""Arrays of other libraries, and ones that are not what they say."""

import threading
from types import SimpleNamespace

import dask.array as da
import nibabel
import numpy as np
import psutil
import pytest
import tensorstore
import xarray
from dask.callbacks import Callback
from helpers import equal, picture, stack

import napari_histeq as hq


def test_a_scaled_nifti(tmp_path):
    image = nibabel.Nifti1Image(stack().T / 4095, np.eye(4))
    image.set_data_dtype(np.int16)
    nibabel.save(image, tmp_path / "a.nii")
    proxy = nibabel.load(tmp_path / "a.nii").dataobj
    assert proxy.dtype == np.int16
    assert equal(
        hq.equalize(proxy, "he", axes=None), hq.equalize(np.asarray(proxy), "he", axes=None)
    )


def declared(array, dtype):
    return da.from_array(array, 30).map_blocks(lambda chunk: chunk, dtype=dtype)


def test_chunks_that_their_declared_type_cannot_hold():
    with pytest.raises(TypeError, match="uint8, but its chunks are uint16"):
        hq.equalize(declared(stack(), np.uint8), "he").compute()
    with pytest.raises(TypeError, match="uint8, but its chunks are uint16"):
        hq.measure(stack(), declared(stack(), np.uint8))


def test_chunks_that_their_declared_type_holds():
    found = hq.equalize(declared(picture(), np.float32), "he")
    assert equal(found, hq.equalize(picture().astype(np.float32), "he"))


class OneFile:
    """It seeks, and then reads. Any other call in between moves its place."""

    def __init__(self, array):
        self._array, self.shape, self.dtype = array, array.shape, array.dtype
        self._moved = threading.Condition()

    def __getitem__(self, index):
        with self._moved:
            self._place = index
            self._moved.notify_all()
            self._moved.wait(0.01)
            return self._array[self._place]


def test_a_reader_of_unknown_kind_is_read_one_call_at_a_time():
    reader = OneFile(stack())
    one, other = da.compute(hq.equalize(reader, "he"), hq.equalize(reader, "bbhe"), num_workers=4)
    assert equal(one, hq.equalize(stack(), "he"))
    assert equal(other, hq.equalize(stack(), "bbhe"))


def test_a_tensorstore_stays_lazy():
    spec = {"driver": "zarr", "kvstore": "memory://", "metadata": {"chunks": [1, 24, 28]}}
    store = tensorstore.open(spec, create=True, dtype="uint16", shape=stack().shape).result()
    store[...] = stack()
    found = hq.equalize(store, "auto")
    assert found.chunksize == (1, 24, 28)
    assert equal(found, hq.equalize(stack(), "auto"))


def test_an_xarray_without_chunks_is_not_loaded(tmp_path):
    array = xarray.DataArray(stack(), name="a")
    assert isinstance(hq.equalize(array, "he"), np.ndarray)
    array.to_zarr(tmp_path / "a.zarr", consolidated=False)
    opened = xarray.open_dataarray(tmp_path / "a.zarr", engine="zarr", consolidated=False)
    found = hq.equalize(opened, "he")
    assert isinstance(found, da.Array)
    assert equal(found, hq.equalize(stack(), "he"))
    assert not opened.variable._in_memory


def test_a_mapped_file_too_large_for_memory_stays_lazy_and_is_not_copied(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", stack())
    mapped = np.load(tmp_path / "a.npy", mmap_mode="r+")
    assert isinstance(hq.equalize(mapped, "he"), np.ndarray)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=mapped.nbytes))
    found = hq.equalize(mapped, "he", value_range=(0, 4095))
    mapped[0] = mapped[1]
    assert equal(found[0], hq.equalize(stack()[1], "he", value_range=(0, 4095)))


def test_users_callbacks_see_the_counting_passes():
    started = []
    with Callback(start=started.append):
        hq.equalize(da.from_array(stack(), 30), "he")
    assert started


@pytest.mark.parametrize("method", ["he", "auto"])
@pytest.mark.parametrize(("stored", "wanted"), [("f2", None), ("f2", "f4"), ("u1", "f2")])
def test_masked_float16_chunks_give_no_warning(method, stored, wanted):
    image = np.ma.masked_less(picture().astype(stored), 30)
    found = hq.equalize(da.from_array(image, 50, asarray=False), method, dtype=wanted).compute()
    assert equal(found.mask, image.mask)
    assert equal(found.data, hq.equalize(image, method, dtype=wanted).data)
