import pandas as pd
import pytest
from made_records import gbif, levels, records, saved, squares, tabbed

import autologistic as al
from autologistic import InputError


def counted(source, **options):
    """The detections and visits of each site that has any, and the area."""
    area = al.read(squares(), id="id").with_visits("seen", source, visits="n", **options)
    frame = area.frame[["seen", "n"]]
    assert frame.notna().all(axis=None)
    return {site: (seen, n) for site, seen, n in frame.itertuples() if n or seen}, area


def test_a_visit_is_an_event_or_else_a_day():
    rows = [
        (1, "Aus bus", "e1", "2020-05-01", ""),
        (1, "Aus bus", "e1", "2020-05-01", ""),
        (1, "Cus dus", "e1", "2020-05-01", ""),
        (1, "Cus dus", "e2", "2020-05-01", ""),
        (2, "Aus bus", "", "2020-05-01T06:00", ""),
        (2, "Aus bus", "", "2020-05-01T19:30", ""),
        (2, "", "", "2020-05-02", ""),
        (3, "Aus bus", "", "2020-05-01", "ABSENT"),
        (4, "Aus bus", "", "2020", ""),
    ]
    sites, *columns = zip(*rows, strict=True)
    names = ("species", "eventID", "eventDate", "occurrenceStatus")
    frame = gbif(sites, **dict(zip(names, columns, strict=True)))
    found, area = counted(frame, species="Aus bus")
    assert found == {1: (1, 2), 2: (1, 2), 3: (0, 1)}
    assert levels(area)["rows-undated"] == "caution"
    assert counted(frame, species="Aus bus", event="eventDate")[0][1] == (1, 1)
    with pytest.raises(InputError, match=r"Every visit.*found the species"):
        counted(frame[:2])
    with pytest.raises(InputError, match="2 species"):
        counted(frame)


def test_days_from_their_parts_and_events_of_two_datasets():
    frame = gbif([1] * 3, species=list("abb"), year=2020, month=[1, 1, 11], day=[11, 11, 1])
    assert counted(frame, species="a")[0] == {1: (1, 2)}
    assert counted(frame.assign(eventID=1, datasetKey=list("pqr")), species="a")[0] == {1: (1, 3)}
    with pytest.raises(InputError, match="no event and no full date"):
        counted(frame.drop(columns="day"), species="a")


def test_ebird_shares_checklists_and_lists_them_apart(tmp_path):
    lists = records([1, 1, 1, 2], "LONGITUDE", "LATITUDE")
    lists["SAMPLING EVENT IDENTIFIER"] = ["S1", "S2", "S3", "S4"]
    lists["GROUP IDENTIFIER"] = ["G1", "G1", "", ""]
    lists["ALL SPECIES REPORTED"] = [1, 1, 1, 0]
    finds = lists[:2].assign(**{"SCIENTIFIC NAME": "Aus bus", "OBSERVATION COUNT": ["X", 2]})
    file = saved(tmp_path / "ebd_DE_relMay-2024.txt", tabbed(finds))
    with pytest.raises(InputError, match=r"Every visit.*found the species"):
        counted(file)
    saved(tmp_path / "ebd_DE_relMay-2024_sampling.txt", tabbed(lists))
    found, area = counted(tmp_path)
    assert found == {1: (1, 2), 2: (0, 1)}
    assert levels(area)["incomplete-lists"] == "caution"
    assert counted(tmp_path, where={"all species reported": 1})[0] == {1: (1, 2)}


def test_a_table_of_visits_with_a_column_for_each_species():
    table = pd.DataFrame({"id": [1, 1, 1, 2], "visit": [1, 2, 3, 1], "wren": [1, 0, None, 0]})
    assert counted(table, species="wren")[0] == {1: (1, 2), 2: (0, 1)}


def test_the_ovenbird_at_hubbard_brook(reference_data):
    folder = reference_data / "records/hubbard-brook"
    area = al.read(folder / "sites.csv", id="site", group_records={"OVEN": folder / "visits.csv"})
    expected = pd.read_csv(folder / "visits.csv").groupby("site")["OVEN"].agg(["sum", "count"])
    assert area.frame[["OVEN", "visits"]].to_numpy().tolist() == expected.to_numpy().tolist()


def test_the_columns_of_an_event_may_be_an_index():
    frame = gbif([1] * 3, species=list("abb"), trip=[1, 1, 2], day="2020-05-01")
    options = {"group_records": frame, "species": "a", "event": pd.Index(["trip", "day"])}
    area = al.read(squares(), id="id", **options)
    assert area.frame.loc[1, ["detections", "visits"]].tolist() == [1, 2]
