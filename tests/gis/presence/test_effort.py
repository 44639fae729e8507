"""Effort from downloads: dates, events, the choice of rows, and the files that list visits."""

import json

import numpy as np
import pandas as pd
import pytest
from made_records import gbif, levels, read, records, saved, squares, states, tabbed
from typer.testing import CliRunner

import autologistic as al
from autologistic import InputError
from autologistic.cli.main import app


def counted(source, **options):
    """The finds and visits of all sites together, and the codes of any warnings."""
    area = al.read(squares(), id="id").with_visits("n", source, species="Aus bus", **options)
    warned = [code for code, level in levels(area).items() if level != "note"]
    return *area.frame[["n", "visits"]].sum().tolist(), *warned


def dated(days, **columns):
    """A find of the species, and then records of another, in one square."""
    names = ["Aus bus"] + ["Cus dus"] * (len(days) - 1)
    return records([1] * len(days), species=names, eventDate=days, **columns)


@pytest.mark.parametrize(
    "spelling",
    [
        *("13/05/2020", "5/13/20", "13.5.2020", "13-May-2020", "May 13th, 2020", "13.V.2020"),
        *("20200513", "43964.25", "2020/5/13 6:30", "2020-05-13T06:00/09:00", "2020-05-13/13"),
        "2020-05-13T22:00Z/2020-05-14T02:00Z",
    ],
)
def test_a_day_is_one_visit_in_any_spelling(spelling):
    assert counted(dated(["2020-05-13", spelling, "2020-05-14"])) == (1, 2)


@pytest.mark.parametrize(
    "period",
    [
        *("2020-05-13/2020-12-31", "2020-05-13/15", "2020-05-13 - 2020-06-01", "2020-05-00"),
        *("0000-00-00", "May 2020", "2020-02-30", "1970/1984"),
    ],
)
def test_a_longer_period_is_no_day(period):
    assert counted(dated([period, "2020-05-13"])) == (0, 1, "rows-undated")


def test_a_range_is_not_narrowed_to_its_first_day():
    frame = dated(["2020-05-13/2020-12-31", "2020"], year=2020, month=5, day=13)
    assert counted(frame) == (0, 1, "rows-undated")


def test_days_that_cannot_be_compared_are_warned_of():
    assert counted(dated(["2020-05-01", "1/5/2020"]))[2:] == ("dates-mixed",)
    assert counted(dated(["2020-05-03", "3 mai 2020"]))[2:] == ("dates-mixed",)
    assert counted(dated(["01/05/2020", "1/5/2020", "5/1/2020", "5/5/2020"])) == (1, 3)
    assert counted(dated([134, 134, 150])) == (1, 2)


def test_an_event_id_that_is_used_again():
    days = ["1980-05-01", "1980-05-02", "", "1995-05-02", "1995-07-02"]
    assert counted(dated(days, eventID=1)) == (1, 3)
    assert counted(dated(["", "", ""], eventID=1, year=[2019, 2020, 2020])) == (1, 2)


YEARS = [1950, 1999, 2000, 2005, 2020, 2021]


@pytest.mark.parametrize("column", ["year", "eventDate"])
@pytest.mark.parametrize(
    ("where", "sites"),
    [
        ({"year": "2000-2020"}, [3, 4, 5]),
        ({"year": slice(2000, 2020)}, [3, 4, 5]),
        ({"year>": ["2000"], "year<=": 2020}, [3, 4, 5]),
        ({"year": [">2005", 1950]}, [1, 5, 6]),
        ({"year!": [1950, "2000..2020"]}, [2, 6]),
    ],
)
def test_a_span_of_years(column, where, sites):
    values = YEARS if column == "year" else [f"{year}-05-01" for year in YEARS]
    assert states(read(records(range(1, 7), **{column: values}), where=where))[0] == sites


@pytest.mark.parametrize("where", ["year=2000-2021", "year>=2000", "year>1999"])
def test_a_span_of_years_on_the_command_line(where, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    records(range(1, 13)).to_csv("sites.csv", index=False)
    records(range(1, 7), year=YEARS).to_csv("records.csv", index=False)
    flags = f"check sites.csv --presence records.csv --unlisted absent --where {where}"
    assert "4 present, 8 absent" in CliRunner().invoke(app, flags.split()).output


def test_choosing_by_dates():
    days = [
        "2020-04-30",
        "13/05/2020",
        "2020-05-31T18:00",
        "2020-05-20/2020-06-02",
        "2019/2020",
        "",
    ]
    frame = records(range(1, 7), date=days, season="2019-2020")
    for where in ({"date": "2020-05"}, {"date": "2020-05-01/2020-05-31"}, {"month": 5}):
        assert states(read(frame, where=where))[0] == [2, 3]
    assert states(read(frame, where={"year": 2020}))[0] == [1, 2, 3, 4]
    assert len(states(read(frame, where={"season": "2019-2020"}))[0]) == 6
    with pytest.raises(InputError, match="Give a number, a date"):
        read(frame, where={"date>=": "spring"})


def darwin_core(folder, events, *occurrences, link="coreid"):
    def described(tag, kind, key, files):
        for name, frame in files.items():
            saved(folder / name, tabbed(frame))
        fields = "".join(f'<field index="{n}" term="x/{c}"/>' for n, c in enumerate(frame) if n)
        places = "".join(f"<location>{name}</location>" for name in files)
        return (
            f'<{tag} rowType="x/{kind}" fieldsTerminatedBy="\\t" ignoreHeaderLines="1">'
            f'<files>{places}</files><{key} index="0"/>{fields}</{tag}>'
        )

    parts = described("core", "Event", "id", {"event.txt": events})
    files = {f"o{n}.txt": frame for n, frame in enumerate(occurrences)}
    parts += described("extension", "Occurrence", link, files)
    saved(folder / "meta.xml", f"<archive>{parts}</archive>")
    return folder


@pytest.mark.parametrize("link", ["coreid", "coreId"])
def test_events_inherit_from_parents_that_are_no_visits(link, tmp_path):
    events = pd.DataFrame(
        {
            "id": ["plot", "2022", "2023", "a", "b", "c"],
            "parentEventID": ["", "plot", "plot", "2022", "2022", "2023"],
            "eventDate": ["", "2022", "2023", "2022-05-01", "2022-06-01", "2023-05-01"],
            "decimalLongitude": [10.5, *[""] * 5],
            "decimalLatitude": [50.5, *[""] * 5],
        }
    )
    finds = pd.DataFrame({"id": ["a", "c"], "scientificName": "Aus bus", "year": [2022, 2023]})
    finds["recordedBy"] = ["Ann", "Bo"]
    folder = darwin_core(tmp_path, events, finds[:1], finds[1:], link=link)
    assert counted(folder) == (2, 3)
    assert counted(folder, where={"year": 2023}) == (1, 1)
    assert counted(folder, where={"recordedBy": "Bo"}) == (1, 3, "events-unfiltered")
    assert states(read(folder))[0] == [1]


def test_ebirds_sampling_file_is_read_from_beside_the_observations(tmp_path):
    lists = records([1, 1, 2], "LONGITUDE", "LATITUDE")
    lists["SAMPLING EVENT IDENTIFIER"], lists["DURATION MINUTES"] = ["S1", "S2", "S3"], [5, 20, 9]
    finds = lists[:1].assign(**{"SCIENTIFIC NAME": "Aus bus", "OBSERVATION COUNT": "X"})
    file = saved(tmp_path / "ebd_DE_relMay-2021.txt", tabbed(finds))
    saved(tmp_path / "ebd_DE_relMay-2021_sampling.txt", tabbed(lists))
    saved(tmp_path / "ebd_DE_relMay-2021_provisional.txt", tabbed(finds))
    assert counted(file) == counted(tmp_path) == (1, 3)
    model = al.Autologistic.from_formula(
        "found ~ 1", al.read(squares(), id="id"), visits=file, detection="~ `DURATION MINUTES`"
    )
    visits = model.core.detection
    assert np.c_[visits.found, visits.design[:, 1]].tolist() == [[1, 5], [0, 20], [0, 9]]


def test_each_day_of_a_camera_is_a_visit(tmp_path):
    cameras = records([1, 2, 3], "longitude", "latitude", deploymentID=list("abc"))
    cameras["deploymentStart"] = "2021-05-01T15:00:00+02:00"
    cameras["deploymentEnd"] = [f"2021-05-{end}:00:00+02:00" for end in ("10T09", "04T00", "01T18")]
    cameras["baitUse"] = ["true", "false", "false"]
    seen = pd.DataFrame({"deploymentID": list("aaabc"), "eventID": range(5)})
    seen["eventStart"] = [f"2021-05-0{day}T17:00:00+02:00" for day in (2, 2, 7, 3, 1)]
    seen["scientificName"], seen["count"] = ["Aus bus"] * 3 + ["Cus dus", ""], [1, 2, "", 1, ""]
    cameras.to_csv(tmp_path / "cameras.csv", index=False)
    seen.to_csv(tmp_path / "seen.csv", index=False)
    paths = {"deployments": "cameras.csv", "observations": "seen.csv"}
    listed = [{"name": name, "path": path} for name, path in paths.items()]
    description = saved(tmp_path / "datapackage.json", json.dumps({"resources": listed}))
    assert counted(tmp_path) == counted(description) == (2, 10 + 3 + 1)
    assert counted(tmp_path, event="deploymentID") == (1, 3)
    assert states(read(tmp_path, species="Aus bus")) == ([1], [])
    seen.drop(columns="eventStart").to_csv(tmp_path / "seen.csv", index=False)
    assert counted(tmp_path) == (1, 3, "visit-rule")


def test_fossils_and_gardens_are_warned_of():
    frame = gbif(
        [1, 2, 3], basisOfRecord=["HUMAN_OBSERVATION", "FOSSIL_SPECIMEN", "LivingSpecimen"]
    )
    with pytest.warns(al.AutologisticWarning, match="2 records.*basisOfRecord=HUMAN_OBSERVATION"):
        read(frame)
    for area in (read(frame[:1]), read(frame, where={"basisOfRecord": "HUMAN_OBSERVATION"})):
        assert states(area)[0] == [1] and "not-wild" not in levels(area)


@pytest.mark.parametrize("wanted", ["Aus bus", "Aus (Dus) bus"])
def test_a_subgenus_is_passed_over(wanted):
    names = ["Aus (Dus) bus Linnaeus, 1758", "Aus bus (Linnaeus, 1758)", "Aus (Dus) cus"]
    assert states(read(records([1, 2, 3], scientificName=names), species=wanted))[0] == [1, 2]


def test_counts_of_visits_add_up_when_cells_are_merged():
    cells = al.read(records([1, 2, 5, 6]).assign(temp=[1.0, 2, 3, 6]))
    group = records([1, 2, 5], species=["wren", "wren", "jay"], eventID=[1, 2, 3])
    area = cells.with_visits("wren", group).with_graph("queen")
    for each in (area, al.StudyArea.from_arrays(*area.to_arrays())):
        assert each.coarsen(2).frame[["wren", "visits", "temp"]].to_numpy().tolist() == [[2, 3, 3]]
    assert area.assign(visits=[1, 2, 3, 6]).coarsen(2).frame["visits"].tolist() == [3]


def test_a_layer_as_qgis_names_it(tmp_path):
    file = tmp_path / "sites.gpkg"
    squares().to_file(file, layer="all")
    squares()[:4].to_file(file, layer="south")
    assert al.Analysis(data=f"{file}|layername=south").read().n_sites == 4
    with pytest.raises(InputError, match="Export the filtered layer"):
        al.read(f'{file}|layername=all|subset="id" > 4')
