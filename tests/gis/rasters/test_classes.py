"""Classes that a raster declares are never averaged, and are matched by name between files."""

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import xarray
from affine import Affine
from made_files import CELL, NORTH, UTM, WEST, counties, noted, raster

import autologistic as al
from autologistic import InputError

NAMES = {11: "water", 41: "forest", 82: "crops"}
FINE = Affine(CELL / 5, 0, WEST, 0, -CELL / 5, NORTH)
# In each block of 5 × 5 cells, the first two rows are water, and the rest are the block's class.
COMMONEST = np.array([[41, 41, 82, 41], [82, 41, 41, 41], [41, 82, 82, 11]], "uint8")
COVER = np.where(np.arange(15)[:, None] % 5 < 2, 11, COMMONEST.repeat(5, 0).repeat(5, 1))


def beside(path, xml):
    text = f'<PAMDataset><PAMRasterBand band="1">{xml}</PAMRasterBand></PAMDataset>'
    path.with_name(f"{path.name}.aux.xml").write_text(text, encoding="utf-8")
    return path


def with_table(path, names):
    fields = "".join(
        f'<FieldDefn index="{n}"><Name>{name}</Name><Type>{kind}</Type><Usage>{use}</Usage>'
        "</FieldDefn>"
        for n, (name, kind, use) in enumerate([("code", 0, 5), ("cover", 2, 2)])
    )
    rows = "".join(
        f'<Row index="{n}"><F>{code}</F><F>{name}</F></Row>'
        for n, (code, name) in enumerate(names.items())
    )
    return beside(path, f"<GDALRasterAttributeTable>{fields}{rows}</GDALRasterAttributeTable>")


def with_dbf(path, names):
    table = pd.DataFrame({"Value": list(names), "Count": 1, "CLASS": list(names.values())})
    pyogrio.write_dataframe(table.dropna(axis=1), f"{path}.vat.dbf")
    return path


def with_categories(path, names):
    each = "".join(f"<Category>{names.get(n, '')}</Category>" for n in range(max(names) + 1))
    return beside(path, f"<CategoryNames>{each}</CategoryNames>")


def with_palette(path, names):
    with rasterio.open(path, "r+") as file:
        file.write_colormap(1, {code: (code, 100, 50, 255) for code in names})
    return path


def with_tags(path, names):
    codes = ",".join(map(str, names))
    with rasterio.open(path, "r+") as file:
        file.update_tags(1, flag_values=f"{{{codes}}}", flag_meanings=" ".join(names.values()))
    return path


def with_flags(path, names, **attributes):
    with rasterio.open(path) as file:
        values, step = file.read(1), file.transform
    y, x = (np.arange(size) + 0.5 for size in values.shape)
    attributes |= {"flag_values": list(names), "flag_meanings": " ".join(names.values())}
    axes = {"x": step.c + step.a * x, "y": step.f + step.e * y}
    data = xarray.Dataset({"cover": (("y", "x"), values, attributes)}, axes, {"crs": UTM})
    data.to_netcdf(path.with_suffix(".nc"))
    return path.with_suffix(".nc")


NAMING = [with_table, with_dbf, with_categories, with_tags, with_flags]


def fine(folder, values=COVER):
    return raster(folder / "cover.tif", values.astype("uint8"), FINE)


@pytest.mark.parametrize("declare", [*NAMING, with_palette])
def test_declared_classes_are_never_averaged(tmp_path, declare):
    file, expected = declare(fine(tmp_path), NAMES), COMMONEST.ravel().tolist()
    grid = al.read(raster(tmp_path / "grid.tif", np.ones((3, 4))), covariates={"cover": file})
    polygons = al.read(counties(), covariates={"cover": file})
    for area in (grid, polygons, al.read(file, coarsen=5), al.read(file).coarsen(5)):
        assert area.frame["cover"].tolist() == expected and area.frame["cover"].dtype == "category"
        assert noted(area, "declares classes")
        assert ("41 (forest) at 7" in area.describe()) == (declare in NAMING)
    assert grid.sample(file, interpolate=True).tolist() == expected
    assert not noted(al.read(file, categorical="cover"), "declares classes")


@pytest.mark.parametrize(
    ("declare", "names"),
    [
        (with_palette, dict.fromkeys(range(101))),
        (with_dbf, dict.fromkeys(range(101))),
        (with_dbf, {n: f"{n}% tree cover" for n in range(101)}),
        (with_dbf, {n: "open" if n < 50 else "closed" for n in range(101)}),
        (with_table, {254: "cloud", 255: "sea"}),
        (with_flags, {254: "cloud", 255: "sea"}),
    ],
)
def test_a_quantity_with_colours_or_a_table_is_still_averaged(tmp_path, declare, names):
    values = np.random.default_rng(0).integers(0, 101, COVER.shape)
    area = al.read(counties(), covariates={"trees": declare(fine(tmp_path, values), names)})
    assert np.allclose(area.frame["trees"], values.reshape(3, 5, 4, 5).mean(axis=(1, 3)).ravel())
    assert not noted(area, "class")


def test_flags_among_measurements_are_missing(tmp_path):
    values = np.where(COVER == 11, 254, 40)
    file = with_flags(fine(tmp_path, values), {254: "cloud"}, scale_factor=0.5)
    area = al.read(file)
    assert set(area.frame["cover"]) == {20} and noted(area, "135 cells", "flag_values")


@pytest.mark.parametrize("declare", [with_table, with_palette])
def test_a_map_of_zeros_and_ones_still_gives_a_share(tmp_path, declare):
    file = declare(fine(tmp_path, COVER == 41), {0: "open", 1: "forest"})
    assert np.allclose(al.read(counties()).sample(file), 0.6 * (COMMONEST == 41).ravel())


def test_a_table_without_names_only_raises_a_doubt(tmp_path):
    file = with_dbf(fine(tmp_path), dict.fromkeys(NAMES))
    assert [note.code for note in al.read(file).notes] == ["perhaps-classes"]
    assert al.read(file, categorical="cover").notes == ()


KINDS = np.random.default_rng(1).integers(0, 3, (12, 12))


def coded(path, names, declare=with_table, order=("water", "forest", "crops")):
    codes = {name.lower(): code for code, name in names.items()}
    return declare(raster(path, np.uint8([codes[name] for name in order])[KINDS]), names)


def fitted(folder, formula="present ~ C(cover)"):
    present = np.random.default_rng(2).random(KINDS.shape) < np.array([0.2, 0.8, 0.5])[KINDS]
    area = al.read({"cover": coded(folder / "now.tif", NAMES)}).assign(present=present.ravel())
    return al.Autologistic.from_formula(formula, area, fixed={"eta": 0}).fit("mple")


@pytest.mark.parametrize("formula", ["present ~ C(cover)", "present ~ I(cover == 41)"])
def test_a_saved_fit_matches_another_rasters_classes_by_name(tmp_path, formula):
    fit = fitted(tmp_path, formula)
    assert {"C(cover)[T.41]", "I(cover == 41)"} & set(fit.params.index)
    fit.save(tmp_path / "fit.alfit")
    file = coded(tmp_path / "other.tif", {11: "Forest", 41: "Crops", 3: "Water"}, with_dbf)
    other = al.read({"cover": file}, categorical="cover")
    for each in (fit, al.load(tmp_path / "fit.alfit")):
        found = each.probabilities(area=other)
        assert np.allclose(found.table["probability"], fit.probabilities().table["probability"])


def test_a_scenario_matches_classes_by_name(tmp_path):
    fit, names = fitted(tmp_path), {41: "water", 82: "forest", 11: "crops"}
    file = coded(tmp_path / "later.tif", names, with_flags, ("water", "crops", "crops"))
    by_codes = al.Scenario("felled", cover="where(cover == 41, 82, cover)")
    expected = fit.project(by_codes, interval=None, seed=1).range.estimate
    column = al.read(file).frame["cover"]
    for scenario in (
        al.Scenario.from_layers("felled", {"cover": file}),
        al.Scenario.from_layers("felled", {"cover": column}),
        al.Scenario.parse(f"felled: cover = layer('{file}')"),
    ):
        found = fit.project(scenario, interval=None, seed=1)
        assert np.allclose(found.range.estimate, expected) and not found.warnings
        assert noted(found, "'crops' from 11 to 82")
    computed = al.Scenario("felled", cover=f"where(layer('{file}') == 11, 82, 11)")
    found = fit.project(computed, interval=None, seed=1)
    assert np.allclose(found.range.estimate, expected) and "other codes" in found.warnings[0]


def test_a_new_class_never_passes_for_the_one_whose_code_it_has(tmp_path):
    fit, order = fitted(tmp_path), ("water", "forest", "town")

    def projected(names):
        file = coded(tmp_path / "later.tif", names, order=order)
        return fit.project(al.Scenario.from_layers("built", {"cover": file}), interval=None, seed=1)

    with pytest.raises(InputError, match="no class 'town'"):
        projected({11: "water", 82: "forest", 41: "town"})
    assert "'town' as 'crops'" in projected({11: "water", 41: "forest", 82: "town"}).warnings[0]


def test_codes_that_the_user_changed_lose_their_names(tmp_path):
    area = al.read(with_table(fine(tmp_path), NAMES))
    swapped = area.frame["cover"].cat.rename_categories({11: 41, 41: 11})
    assert "forest" in area.subset(area.frame["cover"] != 11).describe()
    assert "forest" not in area.assign(cover=swapped).describe()
