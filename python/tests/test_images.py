"""Arrays in every form, against the closed forms for layers."""

import numpy as np
import pytest

import phif

LAYERS = np.broadcast_to(np.array([1, 3, 3, 1, 6])[:, None, None], (5, 4, 3))
ALONG, ACROSS = 14 / 5, 5 / (2 + 2 / 3 + 1 / 6)


@pytest.mark.parametrize(
    "dtype", ["u1", "i1", ">u2", "i2", "i4", "u8", ">i8", "f2", ">f4", "g", "O"]
)
@pytest.mark.parametrize("order", "CF")
def test_any_type_and_order_gives_the_means_of_layers(dtype, order):
    result = phif.effective(LAYERS.astype(dtype, order=order))
    assert result.effective == pytest.approx({"x": ALONG, "y": ALONG, "z": ACROSS}, rel=1e-9)


def test_views_lists_and_huge_integers():
    padded = np.zeros((10, 4, 6))
    padded[::-2, :, 1::2] = LAYERS
    unaligned = np.frombuffer(b"." + LAYERS.astype("f8").tobytes(), offset=1).reshape(5, 4, 3)
    for image in LAYERS, padded[::-2, :, 1::2], unaligned, LAYERS.tolist():
        assert phif.effective(image, axes="z").effective == pytest.approx({"z": ACROSS})
    assert phif.effective(LAYERS * 2**40, "z").effective["z"] == pytest.approx(ACROSS * 2**40)


def test_true_is_one_whatever_its_byte():
    channel = np.zeros((4, 6), np.uint8)
    channel[1] = 255
    result = phif.effective(channel.view(bool), spacing=(2, 1))
    assert result.effective == pytest.approx({"x": 0.25, "y": 0})
    assert result.tortuosity == {"x": pytest.approx(1), "y": None}
    assert result.u["x"] == pytest.approx((channel > 0) * (5.5 - np.arange(6)) / 6)


def test_each_axis_has_its_own_potential():
    u = phif.effective(np.ones((2, 4, 5)), axes="zy").u
    assert list(u) == ["y", "z"]
    assert u["y"][0, :, 0] == pytest.approx([7 / 8, 5 / 8, 3 / 8, 1 / 8])
    assert u["z"][:, 0, 0] == pytest.approx([3 / 4, 1 / 4])


@pytest.mark.parametrize(
    "image, settings, words",
    [
        (-LAYERS, {}, "negative"),
        (LAYERS * np.nan, {}, "not finite"),
        (LAYERS * 1j, {}, "complex"),
        (np.ma.masked_equal(LAYERS, 6), {}, "masked"),
        (np.ones(4), {}, "shape"),
        (np.ones((0, 4)), {}, "shape"),
        ([[1, 2], [3]], {}, "not an array"),
        ("scan.tif", {}, "not real numbers"),
        (0 * LAYERS, {}, "empty"),
        (LAYERS, {"axes": "xw"}, "`W`"),
        (LAYERS[0], {"axes": "z"}, "no axis Z"),
        (LAYERS, {"spacing": (1, 1)}, "3D"),
        (LAYERS, {"accuracy": "high"}, "`accuracy`"),
        (LAYERS, {"threads": 0}, "`threads`"),
    ],
)
def test_bad_input_names_its_cause(image, settings, words):
    with pytest.raises(phif.Error, match=words):
        phif.effective(image, **settings)
