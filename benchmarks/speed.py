"""Time `equalize` beside its peers. Name sections to run only those, such as: peers memory."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import cv2
import numpy as np
from skimage import data, exposure
from timing import deep_stack, heading, ms, peak_bytes, photograph, race, row, tiled

import napari_histeq as hq

#: Each race is run so many times, spread over the section, since a shared host's speed drifts.
HEATS = 5


def per_slice(function, stack, dtype=None):
    out = np.empty(stack.shape, dtype or stack.dtype)
    for z, plane in enumerate(stack):
        out[z] = function(plane)
    return out


def numpy_he(plane):
    cumulative = np.cumsum(np.bincount(plane.ravel(), minlength=4096))
    return (cumulative * 4095 / cumulative[-1] + 0.5).astype(np.uint16)[plane]


def through_ycrcb(image):
    converted = cv2.cvtColor(image, cv2.COLOR_RGB2YCrCb)
    converted[..., 0] = cv2.equalizeHist(converted[..., 0])
    return cv2.cvtColor(converted, cv2.COLOR_YCrCb2RGB)


def sort_halves(array, threads):
    """Show how much a second thread is worth: on a shared host, it can be nothing."""
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(np.sort, array.reshape(2, -1)))


def versus(races):
    """Run races of (work, against, image, ours, theirs, goal), and print the speed-ups."""
    heats = [
        [
            race(partial(ours, image), partial(theirs, image))
            for _, _, image, ours, theirs, _ in races
        ]
        for _ in range(HEATS)
    ]
    for (work, against, *_, goal), times in zip(races, np.swapaxes(heats, 0, 1), strict=True):
        least, middle, most = np.percentile(times[:, 1] / times[:, 0], [0, 50, 100])
        wanted = f"{goal:.3g}{' MISSED' * int(middle < goal)}" if goal else "none"
        speedup = f"{middle:.2f} ({least:.2f} to {most:.2f})"
        row(work, against, *map(ms, np.median(times, axis=0)), speedup, wanted)


def peers():
    heading("Against peers", "work", "against", "ours", "theirs", "speed-up (range)", "goal")
    large, stack = photograph(4096, 4096), deep_stack(200)
    few, by_slice = stack[:40], "12-bit, 200 x 512 x 512, by slice"
    floats = (few + np.random.default_rng(1).random(few.shape)).astype("f4")
    he, clahe = partial(hq.equalize, method="he"), partial(hq.equalize, method="clahe")
    cv_he, cv_clahe = cv2.equalizeHist, cv2.createCLAHE(3.0, (8, 8)).apply
    skimage_he = partial(per_slice, exposure.equalize_hist, dtype=np.float32)
    names = [name for name, method in hq.METHODS.items() if not method.needs_pixels]
    compare, pooled = partial(hq.compare, methods=names), partial(he, axes=None)
    cv_slices = partial(per_slice, cv_clahe)
    colour, in_colour = tiled(data.immunohistochemistry(), 3072, 3072), partial(he, rgb=True)
    chroma = partial(in_colour, colour="chroma")
    plane = deep_stack(1, 2048)[0]
    auto = partial(hq.equalize, method="auto")
    local = partial(hq.equalize, method="auto_local")
    two, one = (partial(sort_halves, threads=n) for n in (2, 1))
    versus(
        [
            ("control: NumPy's sort on two threads", "one thread", floats[:8], two, one, None),
            ("uint8, 4096 x 4096", "OpenCV", large, he, cv_he, 1.2),
            ("uint8, 2048 x 1036", "OpenCV", photograph(1036, 2048), he, cv_he, 1 / 1.3),
            ("uint8 RGB, 3072 x 3072", "OpenCV, by YCrCb", colour, in_colour, through_ycrcb, 1.5),
            ('the same, `"chroma"`', 'our `"luma"`', colour, chroma, in_colour, 1 / 1.5),
            (by_slice, "scikit-image", stack, he, skimage_he, 40),
            (by_slice, "NumPy", stack, he, partial(per_slice, numpy_he), 3.5),
            ("the same, one histogram", "a copy", stack, pooled, np.copy, 1 / 3),
            ("float32, 40 x 512 x 512, by slice", "scikit-image", floats, he, skimage_he, 10),
            ("`clahe`, uint8, 4096 x 4096", "OpenCV", large, clahe, cv_clahe, 1),
            ("`clahe`, 12-bit, 40 x 512 x 512", "OpenCV", few, clahe, cv_slices, 1),
            ("`auto`, 12-bit, 2048 x 2048", "our `he`", plane, auto, he, 1 / 2.5),
            (
                "`auto_local`, 12-bit, 2048 x 2048",
                "OpenCV's CLAHE",
                plane,
                local,
                cv_clahe,
                1 / 1.5,
            ),
            ("`compare`, uint8, 4096 x 4096", "one `equalize`", large, compare, he, 1 / 5),
        ]
    )


def frames():
    heading("One frame, in a loop", "work", "against", "ours", "theirs", "speed-up (range)", "goal")
    he = partial(hq.equalize, method="he")
    clahe = partial(hq.equalize, method="clahe")
    cv_clahe = cv2.createCLAHE(3.0, (8, 8)).apply
    skimage_clahe = partial(exposure.equalize_adapthist, clip_limit=3 / 256)
    frame = photograph(1024, 1024)
    small = photograph(512, 512)
    versus(
        [
            ("uint8, 1024 x 1024", "OpenCV", frame, he, cv2.equalizeHist, 1.1),
            ("uint8, 1024 x 1024", "scikit-image", frame, he, exposure.equalize_hist, None),
            ("uint8, 512 x 512", "OpenCV", small, he, cv2.equalizeHist, None),
            ("uint8, 128 x 128", "OpenCV", photograph(128, 128), he, cv2.equalizeHist, 0.5),
            ("`clahe`, uint8, 1024 x 1024", "OpenCV", frame, clahe, cv_clahe, 1.1),
            ("`clahe`, uint8, 1024 x 1024", "scikit-image", frame, clahe, skimage_clahe, None),
            ("`clahe`, uint8, 512 x 512", "OpenCV", small, clahe, cv_clahe, 1),
        ]
    )


def ratio(ours, plain, goal):
    return f"{ours / plain:.2f}x", f"{goal}x{' MISSED' * (ours > goal * plain)}"


def layouts():
    heading("The 12-bit stack in other orders", "layout", "time", "of the C-ordered", "goal")
    stack = deep_stack(200)
    for work, image, axes, usual, goal in [
        ("Fortran order, by slice", stack.T, (0, 1), (1, 2), 1.3),
        ("Fortran order, one histogram", stack.T, None, None, 1.3),
        (
            "C order, slices last",
            np.ascontiguousarray(np.moveaxis(stack, 0, -1)),
            (0, 1),
            (1, 2),
            4,
        ),
    ]:
        ours, plain = race(
            partial(hq.equalize, image, "he", axes=axes),
            partial(hq.equalize, stack, "he", axes=usual),
        )
        row(work, ms(ours), *ratio(ours, plain, goal))


def methods():
    heading("Each global method on the 12-bit stack", "method", "time", "of `he`", "goal")
    stack = deep_stack(200)
    for name in [name for name in hq.METHODS if name not in ("he", "clahe", "auto_local")]:
        given = {"reference": 0} if name == "match" else {}
        ours, plain = race(
            partial(hq.equalize, stack, name, **given), partial(hq.equalize, stack, "he"), seconds=1
        )
        row(f"`{name}`", ms(ours), *ratio(ours, plain, 4 if name == "auto" else 5))
    heading("One curve", "levels", "`he`", "`mmbebhe`", "`balanced`")
    for bits in (8, 12, 16):
        counts = np.bincount(deep_stack(1, bits=bits).ravel(), minlength=2**bits)
        solves = (partial(hq.curve, counts, name) for name in ("he", "mmbebhe", "balanced"))
        row(f"{2**bits:,}", *map(ms, race(*solves, seconds=0.5)))


def growth():
    heading("Ten times the pixels", "work", "one", "ten", "ratio")
    stack, tiny, full = deep_stack(400), deep_stack(10_000, side=64), deep_stack(200, bits=16)
    for work, ten, axes in [
        ("uint8, 4096 x 4096 and ten times as tall", photograph(40_960, 4096), None),
        ("12-bit, 40 and 400 slices of 512 x 512", stack, (-2, -1)),
        ("12-bit, 1,000 and 10,000 slices of 64 x 64", tiny, (-2, -1)),
        ("full 16-bit, 20 and 200 slices of 512 x 512", full, (-2, -1)),
    ]:
        small, large = race(
            *(partial(hq.equalize, each, "he", axes=axes) for each in (ten[: len(ten) // 10], ten))
        )
        row(work, ms(small), ms(large), f"{large / small:.1f}x")


def memory():
    heading("Peak memory", "work", "output", "beyond the output")
    stack = deep_stack(200)
    floats = stack[:100] + np.random.default_rng(1).random((100, 512, 512), np.float32)
    colour = tiled(data.immunohistochemistry(), 6000, 6000)
    for work, image, method, options in [
        ("uint16, by slice", stack, "he", {}),
        ("uint16, one histogram", stack, "he", {"axes": None}),
        ("uint16, big-endian and transposed", stack.astype(">u2").T, "he", {"axes": None}),
        ("uint16, with a mask and `ignore`", stack, "he", {"mask": stack > 500, "ignore": 0}),
        ("float32, one histogram", floats, "he", {"axes": None}),
        ("RGB", colour, "he", {"rgb": True}),
        ("`clahe`, uint16, by slice", stack, "clahe", {}),
    ]:
        extra = peak_bytes(partial(hq.equalize, image, method, **options)) - image.nbytes
        beyond = f"{extra / 2**20:.1f} MiB ({extra / image.nbytes:.1%})"
        row(work, f"{image.nbytes / 2**20:.0f} MiB", beyond)


if __name__ == "__main__":
    for section in (peers, frames, layouts, methods, growth, memory):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
