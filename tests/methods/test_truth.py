"""What the noise-aware methods show and make up, where the truth is known."""

from functools import partial

import labelled
import numpy as np
import phantoms
import pytest
import validate
from scipy import ndimage
from skimage import io

#: The largest camera is left to the script, for its time.
CAMERAS = phantoms.CAMERAS[:3]


def showing(method, **options):
    return partial(validate.screen, method=method, **options)


@pytest.mark.parametrize("camera", CAMERAS, ids=str)
def test_auto_local_draws_no_rim_ring_or_spot(camera):
    figures = phantoms.made_up(showing("auto_local"), [camera])
    assert figures["rim"] <= 5
    assert figures["ring"] <= 5
    assert figures["spots"] == 0
    # It does deepen a narrow gap, which it cannot tell from a dark line. That must not grow.
    assert figures["gap"] <= 42


def test_nor_much_of_one_at_full_strength():
    figures = phantoms.made_up(showing("auto_local", strength=1), CAMERAS[:2])
    assert figures["rim"] <= 9
    assert figures["ring"] <= 9
    assert figures["spots"] == 0


def test_one_curve_makes_nothing_up():
    assert max(phantoms.made_up(showing("auto"), CAMERAS[:2]).values()) < 3


def test_the_phantoms_expose_an_unsharp_mask():
    def unsharp(image):
        screen = validate.screen(image, "stretch")
        return screen + 3 * (
            ndimage.gaussian_filter(screen, 2) - ndimage.gaussian_filter(screen, 8)
        )

    assert min(phantoms.made_up(unsharp, CAMERAS[:1]).values()) > 15


def test_vessels_become_visible_and_decoys_do_not(outside):
    retinas = labelled.read_retinas(outside / "vessels")
    ours = labelled.score_vessels(showing("auto_local"), retinas)
    plain = labelled.score_vessels(showing("stretch"), retinas)
    assert ours["visible"] >= 88 > plain["visible"]
    assert ours["decoys"] <= 3
    assert ours["told apart"] >= plain["told apart"] + 3


def test_a_threshold_still_finds_nuclei(outside):
    cases = labelled.read_nuclei(outside / "nuclei")
    assert labelled.score_nuclei(showing("auto_local"), cases)["even light"] >= 0.78


def test_the_script_scores_a_labelled_folder(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(phantoms, "made_up", partial(phantoms.made_up, cameras=CAMERAS[:1]))
    labels = np.zeros((64, 64), np.uint8)
    labels[8:20, 8:20] = 1
    labels[40:52, 8:20] = 2
    # Only the first nucleus shows: one match, of one object and two labels.
    io.imsave(tmp_path / "a.png", np.uint8(200) * (labels == 1), check_contrast=False)
    io.imsave(tmp_path / "a_labels.png", labels, check_contrast=False)
    validate.main(["--truth", str(tmp_path), "--methods", "stretch"])
    printed = capsys.readouterr().out
    assert "| `stretch` | 0.67 |" in printed
    assert "| method | rim | ring | gap | spots |" in printed
