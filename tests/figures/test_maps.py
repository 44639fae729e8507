"""Maps put the right colour in the right place, in every form and projection."""

import gc
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import drawn_areas
import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from affine import Affine
from made_files import raster
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from rasterio import features
from rasterio.transform import from_bounds

import autologistic as al
from autologistic import InputError
from autologistic.figures import canvas, draw_map
from autologistic.figures.panels import Panel, draw_panels, map_sheet
from autologistic.figures.projection import choose_display
from autologistic.figures.rasterize import rasterize_outlines
from autologistic.figures.saving import as_png, render_png
from autologistic.figures.shapes import Outlines, Pixels
from autologistic.gis import StudyArea
from autologistic.gis.output.scales import Scale

PROBABILITY = Scale("probability", 0, 1).colormap
EARTH = pyproj.Geod(ellps="WGS84")


def new_axes():
    figure = Figure((7, 6), dpi=150, layout="constrained")
    FigureCanvasAgg(figure)
    return figure.add_subplot()


def picture(ax):
    ax.figure.canvas.draw()
    return np.asarray(ax.figure.canvas.buffer_rgba())[..., :3] / 255


def colors_at(ax, places):
    image = picture(ax)
    cols, rows = ax.transData.transform(places).T
    return image[(len(image) - rows).astype(int), cols.astype(int)]


def texts(ax):
    return [text.get_text() for text in ax.findobj(Text)]


AREAS = {
    "polygons": lambda folder: drawn_areas.polygons(40),
    "polygons in degrees": lambda folder: drawn_areas.polygons(200, 4326, (-110, 30, -80, 48)),
    "points": lambda folder: drawn_areas.points(20),
    "grid": lambda folder: drawn_areas.raster(folder),
    "grid in degrees": lambda folder: drawn_areas.raster(folder, (30, 40), 4326, (250, 50), 0.5),
    "grid over the date line": lambda folder: drawn_areas.raster(
        folder, (9, 20), 4326, (170, 9), 1
    ),
}


@pytest.mark.parametrize("as_image", [False, True])
@pytest.mark.parametrize("name", AREAS)
def test_each_site_shows_its_own_value(name, as_image, tmp_path, monkeypatch):
    if as_image:
        for limit in ("_MOST_POLYGONS", "_MOST_POINTS", "_MOST_CELLS"):
            monkeypatch.setattr(canvas, limit, 0)
    area = AREAS[name](tmp_path)
    values = np.random.default_rng(0).random(area.n_sites)
    shuffled = pd.Series(values, area.frame.index).sample(frac=1, random_state=0)
    ax = draw_map(area, shuffled, ax=new_axes())
    assert isinstance(canvas.canvas_of(area).shapes, Pixels) == as_image
    drawn = canvas.canvas_of(area).display.forward(area.centroids())
    assert colors_at(ax, drawn) == pytest.approx(PROBABILITY(values)[:, :3], abs=0.02)


def test_scan_line_fill_equals_gdals():
    shapes = drawn_areas.polygons(60).geometry.to_numpy().copy()
    shapes[0] = shapes[0].difference(shapes[0].centroid.buffer(2000))
    shapes[1], shapes[30] = shapely.union(shapes[1], shapes[30]), shapely.Polygon()
    ours = rasterize_outlines(Outlines.from_polygons(shapes), 500)
    transform = from_bounds(*ours.bounds, *ours.sites.shape[::-1])
    pairs = [(shape, number) for number, shape in enumerate(shapes) if number != 30]
    theirs = features.rasterize(pairs, ours.sites.shape, fill=-1, transform=transform)
    assert np.array_equal(ours.sites, theirs)


def test_holes_stay_empty_and_a_site_without_a_shape_is_skipped():
    # Both rings run the same way round, as they do in many files.
    ring = shapely.Polygon(shapely.box(0, 0, 3, 3).exterior, [shapely.box(1, 1, 2, 2).exterior])
    area = StudyArea.from_frame(gpd.GeoDataFrame(geometry=[None, ring, shapely.box(3, 0, 4, 3)]))
    ax = draw_map(area, [0, 1, 0], extrapolated=[True, False, False], ax=new_axes())
    wanted = [(1, 1, 1), PROBABILITY(1.0)[:3], PROBABILITY(0.0)[:3]]
    seen = colors_at(ax, [(1.5, 1.5), (0.5, 0.5), (3.5, 1)])
    assert seen == pytest.approx(np.array(wanted), abs=0.01)


@pytest.mark.parametrize("crs", [4326, 3857, 2263, 32618])
def test_scale_bar_is_true_on_the_ground(crs):
    """In degrees, Web Mercator, US feet and metres."""
    given = drawn_areas.polygons(30, 4326, (-74.3, 40.5, -73.5, 41))
    area = StudyArea.from_frame(gpd.GeoDataFrame(geometry=given.geometry.to_crs(crs)))
    ax = draw_map(area, np.zeros(30), ax=new_axes())
    (bar,) = ax.findobj(lambda artist: artist.get_gid() == "scale bar")
    (words,) = [text for text in texts(ax) if text.endswith(" km")]
    ends = gpd.GeoSeries.from_xy([-74.3, -73.5], [40.75, 40.75], crs=4326).to_crs(crs)
    page = canvas.canvas_of(area).display.forward(ends.get_coordinates().to_numpy())
    metres_per_unit = EARTH.inv(-74.3, 40.75, -73.5, 40.75)[2] / np.hypot(*(page[1] - page[0]))
    length = np.ptp(bar.get_xdata()) * metres_per_unit
    assert length == pytest.approx(1000 * float(words.split()[0]), rel=0.005)


@pytest.mark.parametrize(("crs", "west", "east"), [(4326, 0, 40), (3857, 0, 40), (4326, -170, 170)])
def test_wide_areas_are_drawn_with_true_areas(crs, west, east):
    boxes = [shapely.box(x, y, x + 0.5, y + 0.5) for x, y in [(west, 0), (20, 35), (east, 70)]]
    shapes = gpd.GeoSeries(boxes, crs=4326).to_crs(crs)
    display = choose_display(shapes.crs, shapes.get_coordinates().to_numpy())
    drawn = shapely.area(shapely.transform(shapes.to_numpy(), display.forward))
    assert drawn == pytest.approx([EARTH.geometry_area_perimeter(b)[0] for b in boxes], rel=1e-3)
    assert (display.metres_per_unit is None) == (east - west > 180)


@pytest.mark.parametrize("as_image", [False, True])
@pytest.mark.parametrize("mark", ["unsurveyed", "extrapolated"])
def test_marks_cover_their_sites_and_no_others(mark, as_image, tmp_path, monkeypatch):
    monkeypatch.setattr(canvas, "_MOST_CELLS", 0 if as_image else 1000)
    area = drawn_areas.raster(tmp_path)
    marked = area.grid.cols >= 12
    values = (area.grid.rows > 5).astype(float)
    plain = draw_map(area, values, ax=new_axes(), legend=False)
    with_marks = draw_map(area, values, ax=new_axes(), legend=False, **{mark: marked})
    rows, cols = np.nonzero(np.abs(picture(plain) - picture(with_marks)).max(axis=2) > 0.2)
    x, y = plain.transData.inverted().transform(np.c_[cols + 0.5, 900 - rows - 0.5]).T
    assert x.min() == pytest.approx(412_000, abs=200) and x.max() == pytest.approx(416_000, abs=200)
    assert np.ptp(y) == pytest.approx(12_000, abs=400), "on light and on dark colours alike"


def test_panels_share_a_scale_centred_on_zero():
    area = drawn_areas.polygons(20)
    panels = [Panel(np.full(20, 0.2), "change"), Panel(np.linspace(-0.8, 0.1, 20), "change")]
    axes = draw_panels(area, panels, axes=[new_axes(), new_axes()])
    assert [ax.child_axes[0].get_xlim() for ax in axes] == [(-0.8, 0.8)] * 2
    wanted = Scale("change", -1, 1).colormap(0.625)[:3]
    assert colors_at(axes[0], area.centroids()[:1])[0] == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize("kind", ["probability", "presence"])
def test_dollar_signs_stay_text(kind):
    text = r"$\notacommand$ 5"
    ax = draw_map(
        drawn_areas.points(9), np.ones(9), kind=kind, title=text, label=text, ax=new_axes()
    )
    picture(ax)  # as mathematics, it would not parse
    assert texts(ax).count(text) == 2


def test_bad_values_are_explained():
    area = drawn_areas.polygons(20)
    for values, options, message in [
        (np.ones(19), {}, "19 entries"),
        (pd.Series(np.ones(20)), {}, "not in the study area"),
        (["a"] * 20, {}, "one number for each site"),
        (np.full(20, 0.5), {"kind": "presence"}, "takes 0, 1 and NaN"),
        (np.ones(20), {"kind": "chnage"}, "Did you mean 'change'"),
        (np.ones(20), {"limits": (1, 0)}, "lower one first"),
    ]:
        with pytest.raises(InputError, match=message):
            draw_map(area, values, ax=new_axes(), **options)
    with pytest.raises(InputError, match="no geometry"):
        draw_map(drawn_areas.bare(), np.ones(96), ax=new_axes())


def test_threads_draw_the_same_pictures_as_one_thread():
    area = drawn_areas.polygons(30)

    def render(seed):
        values = np.random.default_rng(seed).random(30)
        return render_png(lambda figure: draw_map(area, values, ax=figure.gca()), (4, 4), 50)

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(render, range(4)))
    assert together == [render(seed) for seed in range(4)] and len(set(together)) == 4


def test_maps_on_a_sheet_line_up_whatever_their_titles_and_legends():
    area, ones = drawn_areas.polygons(20), np.ones(20)
    panels = [
        Panel(ones, "presence", "Observed"),
        Panel(ones, "probability", "Two\nlines", extrapolated=np.arange(20) == 7),
        Panel(2 * ones, "transition", "Range change", extrapolated=np.arange(20) == 7),
    ]
    spans = []
    for image in map_sheet(area, panels, 60).images:
        inked = (image < 250).any(axis=2)
        assert not inked[[0, -1]].any() and not inked[:, [0, -1]].any()
        spans.append(np.flatnonzero(inked.mean(axis=1) > 0.85)[[0, -1]].tolist())
    assert spans == [spans[0]] * 3


def test_a_long_title_stays_within_the_narrow_tile_of_a_tall_map():
    area = drawn_areas.polygons(20, bounds=(400_000, 5_000_000, 450_000, 5_100_000))
    panel = Panel(np.ones(20), title="Projected: A1B 2070-2099, medium-high emissions")
    image = map_sheet(area, [panel, panel], 100).images[0]
    assert (image[:, [0, 1, -2, -1]] == 255).all()


def test_a_png_holds_its_pixels_and_resolution():
    pixels = np.random.default_rng(0).integers(256, size=(7, 12, 3), dtype=np.uint8)[:, 2:]
    png = as_png(pixels, 300)
    Image.open(BytesIO(png)).verify()
    image = Image.open(BytesIO(png))
    assert np.array_equal(image, pixels)
    assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)


def test_writing_a_picture_does_not_load_pyplot():
    script = """
import sys, pandas
from autologistic.figures import draw_map
from autologistic.figures.saving import render_png
from autologistic.gis import StudyArea
from autologistic.gis.output.scales import Scale
from autologistic.neighborhood import Neighborhood
area = StudyArea.from_frame(pandas.DataFrame({"a": range(4)}), Neighborhood.from_grid((2, 2)))
render_png(lambda figure: draw_map(area, [0, 1, 1, 0], ax=figure.gca()), (3, 3), 40)
sys.exit("matplotlib.pyplot" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_canvas_goes_when_its_area_does():
    area = drawn_areas.points(9)
    assert canvas.canvas_of(area) is canvas.canvas_of(area)
    kept = weakref.ref(canvas.canvas_of(area))
    del area
    gc.collect()
    assert kept() is None


def world_cells(folder, step, crs=4326, keep=lambda lon, lat: lat < 90):
    lon, lat = np.meshgrid(
        np.arange(step / 2, 360, step) - 180, np.arange(90 - step / 2, -90, -step)
    )
    values = np.where(keep(lon, lat), 1, np.nan)
    return al.read(raster(folder / "world.tif", values, Affine(step, 0, -180, 0, -step, 90), crs))


def boxes(bounds, crs=4326):
    shapes = shapely.segmentize([shapely.box(*each) for each in bounds], 5)
    return al.read(gpd.GeoDataFrame(geometry=shapes, crs=4326).to_crs(crs))


FIJI = [(177, -18, 179, -16), (179, -18, 181, -16), (-179, -18, -177, -16)]
SEAMS = {
    "both ends of a world grid": lambda folder: world_cells(
        folder, 0.5, keep=lambda lon, lat: (np.abs(lon) > 150) & (np.abs(lat) < 25)
    ),
    "a world grid": lambda folder: world_cells(folder, 2),
    "Fiji": lambda folder: boxes(FIJI),
    "Fiji in Web Mercator": lambda folder: boxes(FIJI, 3857),
    "a cap": lambda folder: boxes([(-180, 80, 180, 90), (-180, 70, 0, 80), (0, 70, 180, 80)]),
    "a belt": lambda folder: boxes([(x, -30, x + 60, 30) for x in range(-150, 210, 60)]),
}


@pytest.mark.parametrize("name", SEAMS)
def test_maps_across_the_date_line_and_the_poles_keep_areas(name, tmp_path):
    area = SEAMS[name](tmp_path)
    shapes, share = canvas.canvas_of(area).shapes, area.areas_km2() / area.areas_km2().sum()
    image = shapes if isinstance(shapes, Pixels) else rasterize_outlines(shapes, 600)
    drawn = np.bincount(image.sites[image.sites >= 0], minlength=area.n_sites)
    assert (image.sites >= 0).mean() > 0.7
    assert np.abs(np.cumsum(drawn / drawn.sum() - share)).max() < 0.01
    if name == "a world grid":
        assert (image.sites[[0, -1], 0] == -1).all()


@pytest.mark.parametrize("points", [False, True])
def test_replicate_maps_are_drawn_side_by_side(points):
    xy = [(0, 0), (5, 1), (2, 4), (7, 7), (1, 9), (9, 3)]
    one = al.Neighborhood.from_points(xy) if points else al.Neighborhood.from_grid((2, 3))
    area = StudyArea.from_frame(pd.DataFrame({"y": np.arange(24)}), one.replicated(4))
    shapes = canvas.canvas_of(area).shapes
    places = (shapes.positions if points else shapes.vertices).reshape(4, -1, 2)
    panels = shapely.envelope(shapely.multipoints(places))
    assert shapely.intersects(panels[:, None], panels).sum() == 4


@pytest.mark.parametrize("name", ["replicate cells", "replicate points", *SEAMS])
def test_records_are_drawn_on_their_own_sites(name, tmp_path):
    if name in SEAMS:
        area = SEAMS[name](tmp_path)
    else:
        xy, cells = [(0, 0), (5, 1), (2, 4), (7, 7), (1, 9), (9, 3)], (2, 3)
        graph = al.Neighborhood
        one = graph.from_points(xy) if "points" in name else graph.from_grid(cells)
        area = StudyArea.from_frame(pd.DataFrame({"y": np.arange(24)}), one.replicated(4))
    for site in (area.n_sites // 2, area.n_sites - 1):
        found = np.arange(area.n_sites) == site
        ax = draw_map(area, found, records=found, ax=new_axes())
        shapes, (dot,) = canvas.canvas_of(area).shapes, ax.lines[0].get_xydata()
        if isinstance(shapes, Outlines):
            assert shapes.paths[site].contains_point(dot)
        elif isinstance(shapes, Pixels):
            rows, cols = np.nonzero(shapes.sites == site)
            gaps = np.abs(shapes.to_page(cols + 0.5, rows + 0.5) - dot)
            assert gaps.max(axis=1).min() < 2 * max(shapes.pixel_size)
        else:
            assert dot == pytest.approx(shapes.positions[site])
