"""Each algorithm gives the command line's numbers, as styled layers in a group."""

import pytest
from driving import Log, algorithm, colors, column, command_line, groups, opened, record, rows, run
from landscape import COLUMNS, LINKS, ROWS, SIDE, SITES
from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterFeatureSource,
    QgsVectorLayer,
)


def test_the_neighbourhood_comes_as_links_islands_and_edge_sites(land):
    log = Log()
    found = run("neighborhood", log, INPUT=f"{land.sites}|layername=squares", ID="code")
    layers = groups()["Neighbourhood: rook"]
    assert list(layers) == ["Islands", "Edge sites", "Links"]
    lengths = [feature.geometry().length() for feature in layers["Links"].getFeatures()]
    assert lengths == pytest.approx([SIDE] * LINKS)
    assert column(layers["Islands"], "id") == [f"{SITES - 1:04d}"]
    assert layers["Edge sites"].featureCount() == 2 * (ROWS + COLUMNS) - 4 + 1
    assert layers["Islands"].renderer().symbol().color().name() == "#d01c2c"
    assert (found["LINK_COUNT"], found["ISLAND_COUNT"]) == (LINKS, 1)
    assert any("tree cover" in line for line in log.lines)


def test_a_fit_from_picks_is_the_command_lines(land, reference, project):
    log = Log()
    found = run(
        "fit",
        log,
        **{"INPUT": opened(land.sites), "RASTERS": [opened(land.temp)], "RESPONSE": "wren"},
        **{"CHANGES": ["temp", "", "2"], "SCENARIO_NAME": "warmer", "INTERVAL": 0},
        **{"ID": "code", "SEED": 1},
    )
    assert record(found["OUT"])["params"] == record(reference)["params"]
    assert found["ETA"] == record(reference)["params"]["eta"] and found["TRUSTED"]
    layers = groups()["wren ~ temp"]
    assert list(layers) == ["Fitted: wren", "Change: warmer"]
    assert len(project.layerTreeRoot().findLayers()) == 4
    for layer, file, name in zip(
        layers.values(), ("fitted.gpkg", "scenario-warmer.gpkg"), ("probability", "change")
    ):
        assert column(layer, name) == column(reference / file, name)
        assert layer.renderer().classAttribute() == name and len(colors(layer)) > 3
    assert log.shares == sorted(log.shares) and len(log.shares) > 5 and log.shares[-1] == 100
    assert "Fitting…" in log.lines and any("without a neighbour" in line for line in log.lines)


def test_raster_cells_with_records_give_a_styled_raster(land, tmp_path):
    import processing

    wrens = opened(land.sites)
    wrens.setSubsetString("wren = 1")
    stack = land.raster(
        "climate", lambda r, c: c / 5, lambda r, c: r * 7 % 5, band_names=("warmth", "wet")
    )
    mask = processing.run("native:dissolve", {"INPUT": str(land.sites), "OUTPUT": "memory:"})
    values = {"RASTERS": [opened(stack)], "RECORDS": wrens, "MASK": mask["OUTPUT"], "COARSEN": 2}
    values["ALL_PRESENT"] = True
    found = run("fit", **values, METHOD="mple", SHAPE="optimum", SEED=1, EXTRA="--bootstrap 0")
    formula = "present ~ warmth + I(warmth**2) + wet + I(wet**2)"
    assert record(found["OUT"])["formula"] == formula
    (layer,) = groups()[formula].values()
    assert (
        layer.renderer().type() == "singlebandpseudocolor" and layer.crs().authid() == "EPSG:4326"
    )


def test_a_saved_fit_is_projected_onto_a_future_raster(land, reference):
    future = opened(land.future, "Temp, 2080")
    found = run("project", SAVED=reference / "fit.alfit", FUTURE=[future], INTERVAL=0)
    ((name, layer),) = groups()["wren ~ temp"].items()
    assert name == "Change: scenario" and len(colors(layer)) > 3
    # That raster is the present one plus 2, which is the reference's scenario.
    wanted = column(reference / "scenario-warmer.gpkg", "projected")
    assert column(found["SCENARIO"], "projected") == pytest.approx(wanted, abs=1e-6)


def test_new_places_get_the_command_lines_predictions(land, reference, tmp_path):
    cells = tmp_path / "cells.tif"
    command_line("predict", reference, f"temp={land.temp}", "--seed", 1, "--out", cells)
    found = run("predict", SAVED=reference / "fit.alfit", RASTERS=[opened(land.temp)], SEED=1)
    (layer,) = groups()["Prediction"].values()
    assert layer.renderer().type() == "singlebandpseudocolor" and len(colors(layer)) > 3
    ours, theirs = (gdal.Open(str(file)).ReadRaster() for file in (found["PREDICTED"], cells))
    assert ours == theirs


def test_a_few_selected_places_are_predicted_and_scored(land, reference):
    places, log = opened(land.sites), Log()
    places.setSubsetString("row = 4")
    values = {"SAVED": reference / "fit.alfit", "INPUT": places, "RASTERS": [str(land.temp)]}
    found = run("predict", log, **values, ID="code", SCORE=True, INTERVAL=0)
    assert column(found["PREDICTED"], "code") == column(places, "code")
    wanted = column(reference / "fitted.gpkg", "probability")[4 * COLUMNS : 5 * COLUMNS]
    assert column(found["PREDICTED"], "probability") == pytest.approx(wanted, abs=0.02)
    assert any("auc" in line.lower() for line in log.lines)


def test_plots_are_mapped_and_projected_on_a_raster(land, project):
    import processing

    values = {"INPUT": str(land.sites), "OUTPUT": "memory:"}
    plots = project.addMapLayer(processing.run("native:centroids", values)["OUTPUT"])
    temp, values = opened(land.temp), {"CHANGES": ["temp", "", "-1"], "INTERVAL": 0, "SEED": 1}
    found = run("fit", INPUT=plots, RASTERS=[temp], RESPONSE="wren", GRID=temp, **values)
    layers = groups()["wren ~ temp"]
    assert list(layers) == ["Predicted: wren", "Fitted: wren", "Change: scenario"]
    assert layers["Predicted: wren"].extent() == temp.extent()
    again = run("project", SAVED=found["SAVED_FIT"], GRID_RASTERS=[temp], **values)
    first, second = (gdal.Open(each["SCENARIO"]).ReadRaster() for each in (found, again))
    assert first == second


def test_a_forecast_is_the_command_lines_and_can_be_played(land, tmp_path):
    long, wide = land.series()
    command_line(
        *("fit", long, "--id", "code", "--covariate", f"temp={land.temp}", "--time", "year"),
        *("--formula", "found ~ 1", "--colonization", "~ temp + neighbors()", "--forecast", 3),
        *("--seed", 1, "--out", tmp_path),
    )
    values = {"RASTERS": [str(land.temp)], "ID": "code", "FORECAST": 3, "SEED": 1}
    fields = [f"found_{year}" for year in range(2019, 2024)]
    with pytest.raises(QgsProcessingException, match="Choose all the fields"):
        run("forecast", INPUT=wide, RESPONSE=fields[1:], **values)
    wanted = column(tmp_path / "forecast.gpkg", "probability")
    for layout in (
        {"INPUT": long, "RESPONSE": ["found"], "TIME": "year", "TITLE": "long"},
        {"INPUT": wide, "RESPONSE": fields, "TITLE": "wide"},
    ):
        found = run("forecast", **layout, **values)
        assert column(found["FORECAST_LAYER"], "probability") == wanted
        layers = groups()[layout["TITLE"]]
        assert list(layers) == ["Forecast", "Time of arrival", "Fitted: found"]
        assert layers["Forecast"].temporalProperties().isActive()
        assert len(colors(layers["Forecast"])) > 2


def test_many_species_are_the_command_lines(land, tmp_path):
    command_line(
        *("batch", land.sites, "--covariate", f"temp={land.temp}", "--formula", "~ temp"),
        *("--species", "wren", "--species", "jay", "--seed", 1, "--no-maps", "--out", tmp_path),
    )
    log = Log()
    values = {"INPUT": land.sites, "RASTERS": [str(land.temp)], "SEED": 1, "LOAD_SPECIES": True}
    found = run("batch", log, **values, SPECIES=["wren", "jay", "nowhere"])
    layers = groups()["3 species"]
    assert list(layers) == ["Richness", "wren", "jay", "Table of the species"]
    assert column(layers["Richness"], "baseline") == column(tmp_path / "richness.gpkg", "baseline")
    assert len(colors(layers["Richness"])) > 2 and len(colors(layers["jay"])) > 3
    assert rows(found["TABLE"])[:2] == rows(tmp_path / "species.csv")
    assert not found["TRUSTED"] and any("nowhere" in error for error in log.errors)


def test_many_species_from_one_layer_of_records(land, project):
    records = QgsVectorLayer("Point?crs=EPSG:32633&field=bird:string", "records", "memory")
    for square in opened(land.sites).getFeatures():
        for bird in ("wren", "jay"):
            if square[bird]:
                feature = QgsFeature(records.fields())
                feature.setAttributes([f"Common {bird}"])
                feature.setGeometry(square.geometry().centroid())
                records.dataProvider().addFeature(feature)
    values = {
        "RECORDS": project.addMapLayer(records),
        "SPECIES_FIELD": "bird",
        "UNLISTED": "absent",
    }
    found = run("batch", INPUT=land.sites, **values, METHOD="exact", EXTRA="--no-maps")
    counts = {row["species"]: int(row["present"]) for row in rows(found["TABLE"])}
    assert counts == {f"Common {bird}": sum(column(land.sites, bird)) for bird in ("wren", "jay")}


def test_an_untrusted_result_says_so_in_its_name(land):
    log = Log()
    # Far too few sweeps for the precision that is asked for.
    hasty = "--effort 0.001 --option precision=0.0001"
    found = run(
        "fit", log, INPUT=land.sites, FORMULA="wren ~ row", METHOD="sa", EXTRA=hasty, SEED=1
    )
    assert list(groups()["wren ~ row"]) == ["NOT TO BE TRUSTED: Fitted: wren"]
    assert not found["TRUSTED"] and "CANNOT BE TRUSTED" in log.errors[-1]
    assert all(
        doubt in " ".join(log.errors + log.warnings) for doubt in record(found["OUT"])["doubts"]
    )


def test_a_model_hands_a_fit_to_a_scenario_and_that_to_qgis(land, reference, project, tmp_path):
    source = QgsProcessingModelChildParameterSource
    model = QgsProcessingModelAlgorithm("range", "tests")
    model.addModelParameter(
        QgsProcessingParameterFeatureSource("sites"), QgsProcessingModelParameter("sites")
    )
    steps = {
        "autologistic:fit": {
            "INPUT": source.fromModelParameter("sites"),
            **{"RASTERS": str(land.temp), "RESPONSE": "wren", "SEED": 1, "VARIANT": "traditional"},
        },
        "autologistic:project": {
            "SAVED": source.fromChildOutput("fit", "SAVED_FIT"),
            **{"CHANGES": ["temp", "1", "2"], "INTERVAL": 0},
        },
        "native:centroids": {"INPUT": source.fromChildOutput("project", "SCENARIO")},
    }
    for name, values in steps.items():
        child = QgsProcessingModelChildAlgorithm(name)
        child.setChildId(name.partition(":")[2])
        for key, value in values.items():
            given = value if isinstance(value, source) else source.fromStaticValue(value)
            child.addParameterSources(key, [given])
        if name == "native:centroids":
            child.addParameterSources("OUTPUT", [source.fromStaticValue(str(tmp_path / "c.gpkg"))])
            child.addParameterSources("ALL_PARTS", [source.fromStaticValue(False)])
            output = QgsProcessingModelOutput("centres")
            output.setChildId("centroids")
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({"centres": output})
        model.addChildAlgorithm(child)
    assert model.toFile(str(tmp_path / "range.model3"))
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(tmp_path / "range.model3"))
    context, log = QgsProcessingContext(), Log()
    context.setProject(project)
    (out,) = (each.name() for each in model.destinationParameterDefinitions())
    _, ok = model.run({"sites": str(land.sites), out: str(tmp_path / "c.gpkg")}, context, log)
    assert ok, log.errors
    wanted = column(reference / "scenario-warmer.gpkg", "change")
    assert column(tmp_path / "c.gpkg", "change") == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("name", ["variant", "boundary", "method"])
def test_every_choice_of_the_program_is_offered_and_explained(name):
    from autologistic_qgis.carrying import options_of

    fit, option = algorithm("fit"), options_of("fit")[name]
    menu = fit.parameterDefinition(name.upper())
    assert (menu.options(), menu.defaultValue()) == (option["choices"], option["default"])
    assert all(f"<i>{choice}</i>: " in fit.shortHelpString() for choice in option["choices"])
