"""Tables of visits in every layout, against an occupancy likelihood that is written out here."""

import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine
from scipy.special import expit
from typer.testing import CliRunner

import autologistic as al
from autologistic.cli.main import app

N_SITES = 24
SITES = pd.DataFrame(
    {
        "site": [f"S{n:02}" for n in range(N_SITES)],
        "row": np.arange(N_SITES) // 6,
        "col": np.arange(N_SITES) % 6,
        "elev": np.random.default_rng(0).normal(size=N_SITES).round(2),
    }
)
AREA = al.read(SITES, id="site")
ELEVATION = SITES.set_index("site")["elev"]


def survey(seed=1, year=2023):
    """Three visits to each site, in May and June."""
    rng, size = np.random.default_rng(seed), 3 * N_SITES
    visit = np.tile([1, 2, 3], N_SITES)
    days = pd.Timestamp(year, 5, 1) + pd.to_timedelta(14 * visit + rng.integers(-6, 7, size), "D")
    occupied = (rng.random(N_SITES) < expit(0.5 + SITES["elev"].to_numpy())).repeat(3)
    return pd.DataFrame(
        {
            "site": SITES["site"].repeat(3).to_numpy(),
            "visit": visit,
            "date": days.strftime("%Y-%m-%d"),
            "wind": rng.uniform(0, 4, size).round(1),
            "y": 1 * (occupied & (rng.random(size) < 0.6)),
        }
    )


VISITS = survey()


def expected(table, covariate=None, by=("site",)):
    """MacKenzie's likelihood at the parameters that `loglike` uses."""
    chance = pd.Series(expit(0.2 - 0.03 * (0 if covariate is None else covariate)), table.index)
    each = chance.where(table["y"] == 1, 1 - chance)
    total = 0.0
    for (site, *_), rows in table.groupby(list(by)):
        occupancy = expit(0.4 + 0.9 * ELEVATION[site])
        total += np.log(
            occupancy * each[rows.index].prod() + (1 - occupancy) * (rows["y"].max() == 0)
        )
    return pytest.approx(total, abs=1e-9)


def built(visits, detection="~ 1", area=AREA, formula="y ~ elev", warns=None, **options):
    """The model. It must give the one warning that matches `warns`, or none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", al.AutologisticWarning)
        model = al.Autologistic.from_formula(
            formula, area, detection=detection, visits=visits, fixed={"eta": 0}, **options
        )
    said = [str(each.message) for each in caught if each.category is al.AutologisticWarning]
    assert [warns in text for text in said] == ([] if warns is None else [True]), said
    return model


def loglike(*arguments, **options):
    model = built(*arguments, **options)
    return model.loglike([0.4, 0.9, 0.2, -0.03][: len(model.param_names) - 1])


def wide(table, name="{0}.{1}", values=("y", "wind"), by=("visit",)):
    found = table.pivot(index="site", columns=list(by), values=list(values))
    found.columns = [name.format(*column) for column in found.columns]
    return found.reset_index()


@pytest.mark.parametrize("name", ["{}.{}", "{}_{}", "{}{}", "{} {:02}"])
def test_a_column_for_each_visit(name, tmp_path):
    made = VISITS.drop(index=[2, 40])
    wide(made, name).to_csv(tmp_path / "wide.csv", index=False)
    assert loglike(tmp_path / "wide.csv", "~ wind") == expected(made, made["wind"])


def test_histories_without_the_responses_name():
    history = wide(VISITS, "o{1}", ["y"]).set_index("site")
    assert loglike(history) == expected(VISITS)
    by_day = history.set_axis(["2023-05-01", "2023-05-11", "2023-05-21"], axis="columns")
    assert loglike(by_day, "~ date") == expected(VISITS, 111 + 10 * VISITS["visit"])
    with pytest.raises(al.InputError, match="no column 'y'"):
        built(history.set_axis(["sp1", "sp2", "sp3"], axis="columns"))


def test_a_history_beside_a_column_of_the_same_name():
    history = wide(VISITS.assign(y=3 * VISITS["y"]))
    assert loglike(history.assign(x=SITES["col"] + 0.5, y=SITES["row"] + 0.5)) == expected(VISITS)
    ever = wide(VISITS).assign(y=VISITS.groupby("site")["y"].max().to_numpy())
    built(ever, warns="were not used")


@pytest.fixture(scope="module")
def years():
    return pd.concat([survey(y, y).assign(year=y) for y in (1999, 2000)], ignore_index=True)


@pytest.mark.parametrize("name", ["{0}.{1}.{2}", "{0}_{2}_{1}", "{0}{1}{2}"])
def test_a_history_of_several_years(years, name):
    history, last = wide(years, name, by=("year", "visit")), years[years["year"] == 2000]
    assert loglike(history, "~ wind", where={"year": 2000}) == expected(last, last["wind"])


def test_years_of_two_digits(years):
    short = years.assign(year=years["year"].astype(str).str[2:])
    history = wide(short, "{0}{1}{2}", by=("year", "visit"))
    assert loglike(history, replicate="year") == expected(years, by=("site", "year"))
    assert loglike(history, formula="y99 ~ elev") == expected(years[years["year"] == 1999])


@pytest.mark.parametrize("without", ["year", "date"])
def test_several_seasons_lead_to_a_map_for_each(years, without):
    table = years.drop(columns=without)
    built(table, warns="replicate='year'")
    assert loglike(table, replicate="year") == expected(years, by=("site", "year"))
    assert loglike(table, where={"year": "2000"}) == expected(years[years["year"] == 2000])


def test_one_season_may_run_over_new_year():
    days = pd.to_datetime(VISITS["date"]) + pd.Timedelta(days=220)
    winter = VISITS.assign(date=days, year=days.dt.year)
    since = (days - pd.Timestamp(2022, 12, 31)).dt.days
    assert winter["year"].nunique() == 2
    assert loglike(winter, "~ date") == expected(VISITS, since)


def test_replicate_maps_in_any_order_take_visits_and_are_saved(years, tmp_path):
    maps = pd.concat([SITES.assign(year=year) for year in (2000, 1999)], ignore_index=True)
    options = {"graph": AREA.graph, "replicate": "year", "site": "site"}
    shuffled = maps.sample(frac=1, random_state=0)
    assert loglike(years, area=shuffled, **options) == expected(years, by=("site", "year"))
    built(years, area=maps[:N_SITES], warns="72 visits were skipped", **options)
    for model in (built(years, area=shuffled, **options), built(years, replicate="year")):
        fit = model.fit("exact", penalty=True)
        loaded = al.load(fit.save(tmp_path / "years.alfit"))
        pd.testing.assert_series_equal(loaded.predict("filled"), fit.predict("filled"))


@pytest.fixture(scope="module")
def two_species():
    return pd.concat(
        [VISITS.assign(species="Aus bus"), VISITS.assign(species="Cus dus", y=survey(2)["y"])]
    )


def test_the_species_is_chosen(two_species):
    with pytest.raises(al.InputError, match="2 species: 'Aus bus'"):
        built(two_species)
    assert loglike(two_species, species="Aus bus") == expected(VISITS)
    either = VISITS.assign(y=VISITS["y"] | survey(2)["y"])
    assert loglike(two_species, species="*") == expected(either)
    # A table that lists its misses says nothing of a visit for which the species has no row.
    assert loglike(two_species[5:], species="Aus bus") == expected(VISITS[5:])
    counts = AREA.with_visits("found", two_species[5:], species="Aus bus").frame
    assert counts[["found", "visits"]].sum().tolist() == [VISITS["y"][5:].sum(), len(VISITS) - 5]


def test_species_under_an_unusual_heading_are_warned_of(two_species):
    codes = two_species.assign(species=two_species["species"].str[:3])
    built(codes.rename(columns={"species": "code"}), warns="a row for each 'code'")
    built(codes.rename(columns={"species": "observer"}))
    built(VISITS.assign(weather=["Light rain", "Clear skies"] * 36))


def test_dated_records_of_a_group_are_visits():
    finds = VISITS[VISITS["y"] == 1].assign(species="Aus bus")
    records = pd.concat([finds, finds[:4], VISITS.assign(species="Cus dus")])
    records = records[["site", "date", "wind", "species"]]
    assert loglike(records, "~ wind", species="Aus bus") == expected(VISITS, VISITS["wind"])


def test_repeated_rows_count_once():
    twice = pd.concat([VISITS, VISITS[:10]]).assign(fid=range(82))
    assert loglike(twice, warns="10 of the 82 rows") == expected(VISITS)
    differing = pd.concat([VISITS, VISITS[:10].assign(y=0)], ignore_index=True)
    assert loglike(differing, warns="event=['date', 'visit']") == expected(differing)
    assert loglike(differing, event=["date", "visit"]) == expected(VISITS)


@pytest.mark.parametrize("columns", [{}, {"date": "2023-05-01"}])
def test_visits_that_only_look_alike_are_kept_in_silence(columns):
    assert loglike(VISITS[["site", "y"]].assign(**columns)) == expected(VISITS)


def test_a_visit_without_effort_is_no_visit():
    effort = np.where((VISITS.index % 4 == 0) & (VISITS["y"] == 0), 0, VISITS["visit"])
    made, table = VISITS[effort > 0], VISITS.assign(effort=effort)
    found = loglike(table, "~ log(effort)", warns=f"{(effort == 0).sum()} of 72 visits")
    assert found == expected(made, np.log(made["visit"]))
    blank = VISITS.assign(hooks=effort, y=VISITS["y"].mask(effort == 0))
    assert loglike(blank, "~ log(hooks)") == found
    with pytest.raises(al.InputError, match=r"of 72 visits .* leave its outcome empty"):
        built(VISITS.assign(hooks=effort), "~ log(hooks)")
    built(VISITS.assign(effort=VISITS["visit"] - 1), warns="'effort!=0'")
    built(VISITS.assign(effort=VISITS["visit"] - 2))


@pytest.mark.parametrize("name", ["count", "y", "wren"])
def test_a_count_above_zero_is_a_detection(name):
    table = VISITS.drop(columns="y").assign(**{name: VISITS["y"] * VISITS["visit"]})
    assert loglike(table, formula=f"{name} ~ elev") == expected(VISITS)
    assert AREA.with_visits("n", table, column=name).frame["n"].sum() == VISITS["y"].sum()


@pytest.mark.parametrize("odd", [99, -1, "maybe"])
def test_a_code_for_no_visit_is_no_count(odd):
    with pytest.raises(al.InputError, match=str(odd)):
        built(VISITS.assign(y=VISITS["y"].astype(object).mask(VISITS.index == 3, odd)))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%Y%m%d", None])
def test_dates_are_days_of_the_year(form):
    days = pd.to_datetime(VISITS["date"])
    table = VISITS.assign(date=days.dt.strftime(form) if form else days)
    assert loglike(table, "~ date") == expected(VISITS, days.dt.day_of_year)


def test_times_are_hours_and_classes_stay_classes():
    for times, hours in (
        (["05:30", "9:15:00", "1:00 PM"], [5.5, 9.25, 13]),
        (["22:00", "23:30", "01:00"], [22, 23.5, 25]),
    ):
        table = VISITS.assign(time=times * N_SITES)
        assert loglike(table, "~ time") == expected(VISITS, np.tile(hours, N_SITES))
    table = VISITS.assign(date=["1/5/2023", "2/6/2023", "3/7/2023"] * N_SITES)
    assert "detect[C(date)[T.2/6/2023]]" in built(table, "~ C(date)").param_names
    with pytest.raises(al.InputError, match="day or the month first"):
        built(table, "~ date")
    with pytest.raises(al.InputError, match="holds dates, but also 'June 2023'"):
        built(VISITS.assign(date=["June 2023", *VISITS["date"][1:]]), "~ date")
    names = built(VISITS.assign(who=["Ann", "Bo", "Bo", "bo."] * 18), "~ who").param_names
    assert names[2:-1] == ("detect[Intercept]", "detect[who[T.Bo]]")


def test_finds_and_misses_that_lack_a_covariate_are_both_left_out():
    gaps = VISITS.assign(wind=VISITS["wind"].mask(VISITS.index % 4 == 0))
    made = gaps.dropna()
    assert loglike(gaps, "~ wind", warns="18 of the 72 visits") == expected(made, made["wind"])
    totals = VISITS.groupby("site")["y"].sum()
    area = AREA.assign(y=totals, n=3, road=totals.where(totals != 1) * 0 + SITES["col"].to_numpy())
    model = built("n", "~ road", area, warns="finds and misses alike")
    assert np.array_equal(np.isnan(model.y), totals == 1)


def test_a_column_of_the_visits_is_no_covariate_of_the_sites():
    with pytest.raises(al.InputError, match=r"'wind' is a column of the visits.*detection="):
        built(VISITS, formula="y ~ elev + wind")
    with pytest.raises(al.InputError, match="for a table of visits"):
        built(None, area=AREA.assign(y=1), species="Aus bus")


@pytest.fixture
def plots():
    """The visits with coordinates, and with plot numbers that run against the cells' own."""
    table = VISITS.merge(SITES)
    places = {"lon": 10.5 + table["col"], "lat": 49.5 - table["row"]}
    return VISITS.assign(site=N_SITES - 1 - VISITS.index // 3, **places)


def test_plot_numbers_are_not_cell_numbers(plots, tmp_path):
    profile = {"crs": 4326, "transform": Affine(1, 0, 10, 0, -1, 50), "dtype": "float64"}
    with rasterio.open(tmp_path / "elev.tif", "w", "GTiff", 6, 4, 1, **profile) as file:
        file.write(SITES["elev"].to_numpy().reshape(1, 4, 6))
    cells = al.read(tmp_path / "elev.tif")
    points = geopandas.points_from_xy(plots["lon"], plots["lat"], crs=4326)
    bare = plots.drop(columns=["lon", "lat"])
    for table in (plots, geopandas.GeoDataFrame(bare, geometry=points)):
        assert loglike(table, area=cells, site="site") == expected(VISITS)
    assert loglike(plots, area=cells) == expected(VISITS)
    with pytest.raises(al.InputError, match="rename it 'cell'"):
        built(bare, area=cells, site="site")
    assert loglike(bare.assign(cell=VISITS.index // 3), area=cells) == expected(VISITS)


def test_visits_without_ids_find_their_points_or_their_rows_and_columns(plots):
    moved = np.random.default_rng(1).uniform(-0.4, 0.4, N_SITES)
    table = plots.drop(columns="site").assign(lon=plots["lon"] + moved.repeat(3))
    points = al.read(table[::3][["lon", "lat"]].assign(elev=SITES["elev"].to_numpy()))
    assert loglike(table.round(4), area=points) == expected(VISITS)
    by_cell = VISITS.merge(SITES).drop(columns=["site", "elev"])
    assert loglike(by_cell, area=al.read(SITES.drop(columns="site"))) == expected(VISITS)


def test_the_command_line_and_batches_choose_among_visits(two_species, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SITES.to_csv("sites.csv", index=False)
    two_species.to_csv("visits.csv", index=False)
    common = "sites.csv --id site --visits visits.csv --where visit<=2 --fixed eta=0 --out"
    flags = f"batch {common} many --formula ~elev --method exact --no-maps"
    assert CliRunner().invoke(app, flags.split()).exit_code in (0, 3)
    found = two_species.query("visit <= 2").groupby(["species", "site"])["y"].max()
    table = pd.read_csv("many/species.csv", index_col="species")
    assert table["present"].to_dict() == found.groupby("species").sum().to_dict()
    analysis = al.Analysis(
        data="sites.csv",
        reading={"id": "site", "species": "Cus dus", "where": {"visit": "1-2"}},
        model={"visits": "visits.csv"},
    )
    model = al.Autologistic.from_formula("y ~ elev", analysis.read(), **analysis._model_keywords)
    assert model.y.tolist() == found["Cus dus"].tolist()


def test_a_batch_of_a_clean_table_gives_no_warning_of_its_rows():
    table = VISITS[["site"]].assign(
        date="2023-05-01", species1=VISITS["y"], species2=survey(2)["y"]
    )
    batch = al.fit_many("~ 1", AREA, "species?", visits=table, fixed={"eta": 0}, method="exact")
    assert [note for note in batch.fit("species1").model.notes if note.level != "note"] == []


def test_a_closing_rule_is_no_visit(tmp_path):
    (tmp_path / "pasted.csv").write_text(f"```\n{VISITS.to_csv(index=False)}```\n")
    assert loglike(tmp_path / "pasted.csv") == expected(VISITS)


def test_replicates_in_julias_order_are_refused():
    graph, y = al.Neighborhood.from_grid((2, 3)), np.tile([0, 1], (2, 3))
    x = np.random.default_rng(0).normal(size=(6, 2, 2))
    with pytest.raises(al.InputError, match=r"np.moveaxis\(X, 2, 0\)"):
        al.Autologistic(y, x, graph)
    assert np.array_equal(al.Autologistic(y, np.moveaxis(x, 2, 0), graph).X[6:], x[:, :, 1])


def test_the_crossbills_history(reference_data):
    file = reference_data / "field/crossbill/crossbill.csv"
    table = pd.read_csv(file)
    area = al.read(table[["id", "ele"]].assign(row=0, col=table["id"]), id="id")
    model = built(file, area=area, formula="det ~ ele", replicate="year")
    found = table.filter(like="det").to_numpy().reshape(-1, 9, 3)
    assert np.array_equal(model.y, np.fmax.reduce(found, axis=2).T.ravel(), equal_nan=True)
