"""The flatness file and the measured response, as vendors and spreadsheets save them."""

import numpy as np
import pytest
from PIL import Image

from drivers.bench_file import load_bench
from drivers.errors import InputError
from drivers.slm.flatness import read_flatness_rad

GREYS = np.array([[0, 64, 255], [128, 7, 200]])
PAIRS = ((0, 0), (100, 2.5), (255, 6.5))


def flatness_greys(path, levels=256):
    return np.rint(levels - 1 - read_flatness_rad(path, (2, 3), levels) * levels / (2 * np.pi))


def response(folder, text, encoding="utf-8"):
    (folder / "curve.csv").write_bytes(text.encode(encoding))
    (folder / "bench.toml").write_text('slm.response = "curve.csv"\ncounter.driver = "simulated"')
    return load_bench(folder / "bench.toml").slm.response


@pytest.mark.parametrize(
    ("mode", "suffix"), [("L", "bmp"), ("RGB", "bmp"), ("RGBA", "png"), ("LA", "png"), ("L", "tif")]
)
def test_images_of_grey_levels(tmp_path, mode, suffix):
    Image.fromarray(GREYS.astype(np.uint8)).convert(mode).save(path := tmp_path / f"flat.{suffix}")
    assert np.array_equal(flatness_greys(path), GREYS)


def test_a_palette_is_looked_up_and_deep_images_use_the_panels_levels(tmp_path):
    inverted = Image.fromarray((255 - GREYS).astype(np.uint8))
    inverted.putpalette(np.repeat(np.arange(255, -1, -1), 3).tolist())
    inverted.save(tmp_path / "palette.bmp")
    assert np.array_equal(flatness_greys(tmp_path / "palette.bmp"), GREYS)
    Image.fromarray(4 * GREYS.astype(np.uint16)).save(tmp_path / "deep.png")
    assert np.array_equal(flatness_greys(tmp_path / "deep.png", 1024), 4 * GREYS)


@pytest.mark.parametrize(
    "text",
    [
        "0,64,255\n128,7,200\n",
        "Y/X,0,1,2,\r\n0,0,64,255,\r\n1,128,7,200,\r\n",
        ";0;1;2\n0;0;64;255\n1;128;7;200",
        "0\t0\t1\t2\n0\t0\t64\t255\n1\t128\t7\t200",
        "# from numpy\n0.0e+00 6.4e+01 2.55e+02\n1.28e+02 7.0e+00 2.0e+02\n\n",
    ],
)
def test_tables_of_grey_levels(tmp_path, text):
    (path := tmp_path / "flat.CSV").write_text(text)
    assert np.array_equal(flatness_greys(path), GREYS)


@pytest.mark.parametrize(("rows", "columns"), [(600, 792), (1024, 1272)])
def test_a_hamamatsus_file_lies_at_the_left_of_its_wider_screen(tmp_path, rows, columns):
    greys = np.random.default_rng(0).integers(0, 256, (rows, columns), np.uint8)
    Image.fromarray(greys).save(path := tmp_path / "flat.bmp")
    on_screen_rad = read_flatness_rad(path, (rows, columns + 8), 256)
    assert on_screen_rad.shape == (rows, columns + 8)
    assert np.array_equal(on_screen_rad[:, :columns], read_flatness_rad(path, greys.shape, 256))
    with pytest.raises(InputError, match=f"{columns}x{rows} pixels, but the panel is"):
        read_flatness_rad(path, (rows, columns + 16), 256)


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("flat.png", Image.new("L", (4, 2)), "4x2 pixels, but the panel is 3x2"),
        ("flat.png", Image.new("RGB", (3, 2), "red"), "in colour"),
        ("flat.tif", Image.new("F", (3, 2)), "fractions"),
        ("flat.jpg", Image.new("L", (3, 2)), "not a whole BMP"),
        ("flat.bmp", "BM", "not a whole BMP"),
        ("flat.csv", "", "no rows"),
        ("flat.csv", "Y/X,0,1,2\n0,5,6,\n1,7,8,", "2x2 pixels"),
        ("flat.csv", "0,1,2\n3,4", "line 2 has 2 cells"),
        ("flat.csv", "0,1,2\n3,3.14,5", "line 2: 3.14 is no grey level"),
        ("flat.csv", "0,1,2\n3,nan,5", "line 2: nan is no grey level"),
        ("flat.csv", "0,1,2\n3,x,5", "line 2: .*'x'"),
        ("flat.csv", "0,1,2\n3,1023,5", "0 to 1023, but the panel's grey levels are 0 to 255"),
    ],
)
def test_an_unfit_flatness_file_is_named(tmp_path, name, content, problem):
    path = tmp_path / name
    path.write_text(content) if isinstance(content, str) else content.save(path)
    with pytest.raises(InputError, match=f"{name}.*{problem}"):
        flatness_greys(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("0,0\n100,2.5,checked\n255,6.5", "utf-8-sig"),
        ("Kennlinie, 20 °C\r\nGrau;Phase\r\n0;0\r\n100;2,5\r\n255;6,5\r\n;\r\n", "cp1252"),
        ("grey\tφ\r255\t6.5\r100\t2.5\r0\t0\r", "utf-16"),
        ('"0","0"\n"100","2,5"\n"255","6,5"\n', "utf-8"),
        ("# grey  radians\n  0  0.0\n100  2.5  # doubtful\n255  6.5\n", "utf-16-le"),
    ],
)
def test_a_response_file_becomes_part_of_the_bench(tmp_path, text, encoding):
    assert response(tmp_path, text, encoding) == PAIRS


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("grey,phase", "no rows"),
        ("0;0\n1.023;6,5", "line 2 should hold a whole grey level"),
        ("phase,grey\n0,0\n6.5,255", "line 3"),
        ("0,0\n100,2,5\n255,6,5", "line 2"),
        ("0,0\n100,\n255,6.5", "line 2"),
        ("0,0\n100,nan\n255,6.5", "finite"),
        ("0,0\n100,2.5\n120,2.4\n255,6.5", r"\[120.0, 2.4\] follows \[100.0, 2.5\]"),
        ("0,0\n255,380", "380; it must be in radians"),
        ("0,0\n255,1.1", "1.1; it must be in radians"),
    ],
)
def test_an_unfit_response_is_named(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        response(tmp_path, text)
