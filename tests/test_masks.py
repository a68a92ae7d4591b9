"""Masks as people paint them. Each must give the strokes, or stop."""

import warnings

import numpy as np
import pytest
import skimage.data
from PIL import Image
from scipy import ndimage

from texgen import TexgenError
from texgen.io.masks import find_hole
from texgen.io.reading import read_picture

GRAVEL = skimage.data.gravel()[:160, :192]
PHOTO = (GRAVEL[..., None] * [0.9, 0.8, 0.6]).astype(np.uint8)
Y, X = np.indices(GRAVEL.shape)
HOLE = (np.hypot(Y - 50, X - 60) < 22) | ((abs(Y - 120) < 3) & (abs(X - 110) < 60))
SOFT = ndimage.gaussian_filter(HOLE * 1.0, 1.2)
BLACK, WHITE, RED = (0, 0, 0), (255, 255, 255), (255, 0, 0)
PAINTS = [BLACK, WHITE, RED, (0, 255, 0), (0, 0, 160), (255, 255, 0), (128, 128, 128)]


def painted(under, colour, strength=HOLE):
    under = np.broadcast_to(under, PHOTO.shape)
    return np.rint(under + strength[..., None] * (np.array(colour) - under)).astype(np.uint8)


def layer(colours, alpha):
    return np.dstack([np.broadcast_to(colours, PHOTO.shape), alpha * 255]).round().astype(np.uint8)


@pytest.fixture
def hole(tmp_path):
    def find(mask, name="mask.png", photo=PHOTO, invert=False, **options):
        Image.fromarray(photo).save(tmp_path / "photo.png")
        Image.fromarray(mask).save(tmp_path / name, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return find_hole(read_picture(tmp_path / "photo.png"), tmp_path / name, invert).numpy()

    return find


def covers(found, truth, margin):
    """All of `truth`, and nothing further than `margin` from it."""
    return found[truth].all() and ndimage.distance_transform_edt(~truth)[found].max() <= margin


@pytest.mark.parametrize(
    ("name", "mask"),
    [
        ("a.png", HOLE),
        ("a.png", HOLE.astype(np.uint8)),
        ("a.png", HOLE.astype(np.uint16)),
        ("a.png", HOLE * np.uint8(255)),
        ("a.png", HOLE * np.uint8(200) + np.uint8(20)),
        ("a.gif", HOLE * np.uint8(255)),
        ("a.jpg", painted(BLACK, WHITE)),
        ("a.tif", HOLE.astype(np.float32)),
        ("a.tif", HOLE.astype(np.int32)),
        ("a.png", layer(painted(BLACK, WHITE), np.ones(HOLE.shape))),
        ("a.png", layer(painted(BLACK, WHITE), Y > 9)),
    ],
)
def test_ordinary_masks_keep_their_meaning(hole, name, mask):
    assert (hole(mask, name, quality=40) == HOLE).all()


@pytest.mark.parametrize(
    "photo",
    [
        painted(PHOTO // 16, WHITE),  # the mask is close to the picture everywhere
        painted(PHOTO, WHITE),
        (GRAVEL > 128) * np.uint8(255),
        GRAVEL * 0,
    ],
)
def test_a_plain_mask_is_not_taken_for_a_copy(hole, photo):
    assert (hole(HOLE, photo=photo) == HOLE).all()


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_a_mask_that_traces_dense_dust_is_not_taken_for_a_copy(hole, name):
    dust = np.kron(np.random.default_rng(0).random((40, 48)) < 0.2, np.ones((4, 4), bool))
    assert (hole(dust * np.uint8(255), name, painted(PHOTO // 8, WHITE, dust)) == dust).all()


@pytest.mark.parametrize("paint", PAINTS)
def test_strokes_of_any_colour_on_a_copy(hole, paint):
    assert (hole(painted(PHOTO, paint)) == HOLE).all()
    assert covers(hole(painted(PHOTO, paint, SOFT)), HOLE, 4)
    assert (hole(painted(GRAVEL[..., None], paint), photo=GRAVEL) == HOLE).mean() > 0.999


@pytest.mark.parametrize("quality", [60, 75, 95])
@pytest.mark.parametrize("paint", PAINTS[:-1])
def test_strokes_on_a_jpeg_copy(hole, paint, quality):
    found = hole(painted(PHOTO, paint), "a.jpg", quality=quality)
    assert found[HOLE].mean() > 0.97 and covers(found | HOLE, HOLE, 8)


def test_strokes_of_several_colours_and_a_faint_one_on_a_copy(hole):
    mask = painted(painted(PHOTO, RED, HOLE & (Y < 90)), (0, 0, 255), 0.2 * (HOLE & (Y > 90)))
    assert (hole(mask) == HOLE).all()


def test_a_blemish_in_the_colour_of_the_paint_is_inside_the_stroke(hole):
    photo = painted(PHOTO, WHITE, np.hypot(Y - 50, X - 60) < 15)
    assert (hole(painted(photo, WHITE), photo=photo) == HOLE).all()


def test_a_ring_on_a_copy_stays_a_ring(hole):
    ring = abs(np.hypot(Y - 80, X - 90) - 50) < 4
    assert (hole(painted(PHOTO, RED, ring)) == ring).all()


def test_copies_in_another_depth_or_in_grey(hole):
    deep = GRAVEL * np.uint16(256) + X.astype(np.uint16)
    assert (hole(painted(GRAVEL[..., None], RED), photo=deep) == HOLE).all()
    assert (hole(np.array(Image.fromarray(painted(PHOTO, WHITE)).convert("L"))) == HOLE).all()


@pytest.mark.parametrize("under", [PHOTO, painted(PHOTO, BLACK), BLACK, RED])
def test_a_hole_erased_to_transparent(hole, under):
    assert (hole(layer(under, ~HOLE)) == HOLE).all()


def test_an_erased_image_can_be_its_own_mask(hole):
    erased = layer(PHOTO, ~HOLE)
    assert (hole(erased, photo=erased) == HOLE).all()


def test_the_images_own_transparency_is_no_stroke(hole):
    photo = layer(PHOTO, Y > 9)
    assert (hole(layer(painted(PHOTO, RED), Y > 9), photo=photo) == HOLE).all()
    assert (hole(layer(PHOTO, (Y > 9) & ~HOLE), photo=photo) == HOLE).all()
    assert (hole(painted(painted(PHOTO, WHITE, Y <= 9), RED), photo=photo) == HOLE).all()


@pytest.mark.parametrize("paint", PAINTS)
def test_strokes_on_a_transparent_layer(hole, paint):
    assert (hole(layer(paint, HOLE)) == HOLE).all()
    assert (hole(layer(painted(BLACK, paint), 0.4 * HOLE)) == HOLE).all()
    assert (hole(layer(paint, SOFT)) == (SOFT > 0.5)).mean() > 0.999


@pytest.mark.parametrize("under", [BLACK, WHITE, (90, 160, 200)])
@pytest.mark.parametrize("paint", PAINTS[2:])
def test_strokes_on_a_plain_background(hole, paint, under):
    assert (hole(painted(under, paint)) == HOLE).all()
    assert (hole(painted(under, paint, SOFT)) == (SOFT > 0.5)).mean() > 0.999
    assert (hole(painted(under, paint), "a.jpg") == HOLE).mean() > 0.99


def test_a_pale_stroke_beside_a_strong_one(hole):
    mask = painted(painted(WHITE, RED, HOLE & (Y < 90)), (255, 200, 200), HOLE & (Y > 90))
    assert (hole(mask) == HOLE).all()


@pytest.mark.parametrize("mask", [~HOLE, painted(RED, BLACK), layer(WHITE, ~HOLE)])
def test_nearly_everything_is_filled_with_a_warning(hole, tmp_path, mask):
    assert (hole(mask, invert=True) == HOLE).all()
    with pytest.warns(UserWarning, match="93% .* add invert_mask=true"):
        found = find_hole(read_picture(tmp_path / "photo.png"), tmp_path / "mask.png", False)
    assert (found.numpy() == ~HOLE).all()


@pytest.mark.parametrize(
    "mask",
    [
        PHOTO,
        skimage.data.grass()[:160, :192],
        skimage.data.brick()[:160, :192],
        painted(np.roll(PHOTO, 7, 0), RED),
        painted(PHOTO // 2 + 120, RED),
        layer(BLACK, X < 96),
        layer(painted(BLACK, WHITE, Y < 90), HOLE),
        painted(RED, (0, 0, 255), X < 96),
        HOLE * np.where(Y < 90, 255, 80).astype(np.uint8),
        X.astype(np.uint8),
    ],
)
def test_an_ambiguous_mask_stops(hole, mask):
    with pytest.raises(TexgenError, match=r"ambiguous: .* white on black"):
        hole(mask)


def test_a_jpeg_saved_again_at_its_own_quality(hole, tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "first.jpg", quality=90)
    photo = np.array(Image.open(tmp_path / "first.jpg"))
    assert covers(hole(painted(photo, RED), "a.jpg", photo, quality=90), HOLE, 3)


def test_strokes_that_drown_in_compression_stop(hole):
    with pytest.raises(TexgenError, match="do not stand out"):
        hole(painted(PHOTO, (120, 105, 80)), "a.jpg", quality=50)


def test_a_jpeg_copy_without_strokes_stops(hole):
    with pytest.raises(TexgenError, match="no strokes"):
        hole(PHOTO, "a.jpg")


def test_empty_full_and_turned_masks(hole):
    assert not hole(HOLE & False).any() and not hole(layer(WHITE, 0 * Y)).any()
    with pytest.raises(TexgenError, match="covers the whole image"):
        hole(HOLE | True)
    with pytest.raises(TexgenError, match="Turn the mask"):
        hole(HOLE.T)
