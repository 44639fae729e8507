"""The report in headless Chromium: offline, free of errors, and true to the fit at each site."""

import os
import shutil
from io import BytesIO

import drawn_areas
import numpy as np
import pytest
from matplotlib.image import imread

import autologistic as al
from autologistic.figures.canvas import canvas_of
from autologistic.figures.saving import Picture, Sheet
from autologistic.figures.shapes import Outlines, Pixels, Points
from autologistic.gis.output.scales import Scale
from autologistic.report.kinds import results_of
from autologistic.report.page import render_page

MARKUP = '</script><b id="injected">{{ 7 * 7 }} $x$'
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
FORMS = {"polygons": Outlines, "points": Points, "raster": Pixels}


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("Chromium is not on the PATH, and CHROMIUM does not name it")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture(scope="module", params=FORMS)
def report(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "raster":
        area = drawn_areas.raster(folder, (90, 130), "EPSG:4326", (250, 48), 0.1)
    else:
        area = drawn_areas.polygons(60) if request.param == "polygons" else drawn_areas.points(60)
    present = area.frame["present"].where(np.arange(area.n_sites) != 3)
    area = area.assign(name=[f"{MARKUP}{site}" for site in range(area.n_sites)], present=present)
    area = area.assign(temp=area.frame["temp"].where(np.arange(area.n_sites) < area.n_sites - 1))
    assert isinstance(canvas_of(area).shapes, FORMS[request.param])
    model = al.Autologistic.from_formula("present ~ temp", area, fixed={"eta": 0.1})
    fit = model.fit("mple", seed=1, bootstrap=0, check=False)
    warmer = fit.project(al.Scenario(MARKUP, temp="temp + 1"), interval=None)
    path = folder / "report.html"
    if request.param == "polygons":
        al.write_report(fit, path, [warmer], title=MARKUP, settings={MARKUP: MARKUP})
    else:
        # The charts take long to draw, and do not depend on the form of the sites.
        results = results_of(fit, [warmer], MARKUP, {MARKUP: MARKUP}, None)
        page = render_page(results, {"checks": Picture(Sheet(len, 1, (1, 1), 20))})
        path.write_text(page, encoding="utf-8")
    return path, fit, warmer


@pytest.fixture
def page(browser, report):
    """The open report. Any console message, error or request fails the test."""
    page, events = browser.new_page(viewport={"width": 1200, "height": 900}, offline=True), []
    for kind in ("console", "pageerror"):
        page.on(kind, events.append)
    page.on("request", lambda request: request.url[:5] == "data:" or events.append(request.url))
    page.goto(report[0].as_uri())
    page.wait_for_selector(".interactive")
    yield page
    page.close()
    assert events == [report[0].as_uri()]


def drawn(viewer, zoom=1):
    viewer.locator(".stage").scroll_into_view_if_needed()
    viewer.and_(viewer.page.locator(f'[data-zoom="{zoom}"]')).wait_for()
    return viewer.locator("canvas[tabindex]")


def place_of(area, site, canvas):
    """Where the unzoomed map shows a site, in pixels from its corner."""
    prepared, box = canvas_of(area), canvas.bounding_box()
    left, bottom, right, top = prepared.shapes.bounds
    x, y = prepared.display.forward(area.centroids())[site]
    pixel = 1.04 * max((right - left) / box["width"], (top - bottom) / box["height"])
    across, down = (x - (left + right) / 2) / pixel, ((top + bottom) / 2 - y) / pixel
    return {"x": box["width"] / 2 + across, "y": box["height"] / 2 + down}


def card_of(viewer):
    card = viewer.locator(".card")
    names, values = (card.locator(tag).all_text_contents() for tag in ("th", "td"))
    return {"id": card.locator("strong").text_content(), **dict(zip(names, values, strict=True))}


def test_sites_show_their_own_colours_and_values_also_when_zoomed(page, report):
    _, fit, _ = report
    area, viewer = fit.model.input_area, page.locator(".map").nth(1)
    canvas, probability = drawn(viewer), fit.predict()
    picture = imread(BytesIO(canvas.screenshot()))
    for site in (3, area.n_sites // 3, area.n_sites // 2 + 5):
        place = place_of(area, site, canvas)
        canvas.hover(position=place)
        card = card_of(viewer)
        assert (card["id"], card["name"]) == (str(area.frame.index[site]), f"{MARKUP}{site}")
        assert float(card["Fitted"]) == pytest.approx(probability.iloc[site], abs=0.0005)
        words = {0: "absent", 1: "present"}.get(fit.model.y[site], "not surveyed")
        assert card["Observed"] == words
    wanted = Scale("probability", 0, 1).colormap(probability.iloc[site])[:3]
    assert picture[round(place["y"]), round(place["x"]), :3] == pytest.approx(wanted, abs=0.03)

    canvas.dblclick(position=place)
    drawn(page.locator(".map").first, zoom=2)
    canvas.hover(position=place)
    assert card_of(viewer) == card
    page.mouse.wheel(0, -240)
    drawn(viewer, zoom=4)
    box = canvas.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + place["x"] + 30, box["y"] + place["y"] + 20)
    page.mouse.up()
    canvas.hover(position={"x": place["x"] + 30, "y": place["y"] + 20})
    assert card_of(viewer) == card
    viewer.locator(".zoom-reset").click()
    drawn(viewer, zoom=1).hover(position=place_of(area, -1, canvas))
    assert card_of(viewer)["Observed"] == card_of(viewer)["Fitted"] == "no value"


def test_scenario_maps_switch_layers_find_sites_and_keep_text_as_text(page, report):
    _, fit, warmer = report
    group, site = page.locator(".maps").nth(1), int(np.flatnonzero(warmer.extrapolated)[0])
    viewer = group.locator(".map").first
    drawn(viewer)
    group.get_by_role("button", name="Similarity").click()
    assert "MESS" in group.locator(".legend").last.text_content()
    group.locator("input").fill(str(fit.model.area.frame.index[site]))
    group.locator("input").press("Enter")
    card = card_of(viewer)
    assert float(card["Change"]) == pytest.approx(warmer.table["change"].iloc[site], abs=0.0005)
    assert viewer.locator(".card em").all_text_contents() == ["Extrapolated"]
    assert page.title() == page.locator("h1").text_content() == MARKUP
    assert page.locator("#scenarios h3").text_content() == MARKUP
    assert page.locator("#injected").count() == 0


def test_without_scripts_the_maps_are_pictures(browser, report):
    page = browser.new_page(java_script_enabled=False, offline=True)
    page.goto(report[0].as_uri())
    assert (
        page.locator(".still").first.is_visible() and not page.locator(".maps").first.is_visible()
    )
    page.close()


def test_the_coefficients_fit_a_phone(page):
    page.set_viewport_size({"width": 320, "height": 700})
    table = page.locator("#model .scroll").first
    assert table.evaluate("box => box.scrollWidth <= box.clientWidth")
    label = table.locator("td").nth(6).evaluate("td => getComputedStyle(td, '::before').content")
    assert label == '"MC err"'
