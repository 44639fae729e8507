import bz2
import gzip
import io
import tarfile
import zipfile

import geopandas
import pandas as pd
import pytest
import shapely
from made_files import noted
from made_records import gbif, levels, read, records, saved, squares, states, tabbed

import autologistic as al
from autologistic import InputError
from autologistic.batch.presence import with_presences

EIGHT = list(range(1, 9))


@pytest.mark.parametrize(
    ("column", "yes", "no"),
    [
        ("species_observed", "TRUE", "FALSE"),
        ("Occurrence status", "present", "absent"),
        ("occurrenceStatus", "detected", "notDetected"),
        ("occurrenceStatus", "rare", "http://rs.gbif.org/vocabulary/gbif/occurrence_status/absent"),
        ("dwc:occurrenceStatus", "present", "absent"),
        ("occ", 1, 0),
        ("P/A", "P", "A"),
        ("absence", False, True),
        ("individualCount", 7, 0),
        ("OBSERVATION COUNT", "X", 0),
    ],
)
def test_recorded_absences_are_absences(tmp_path, column, yes, no):
    frame = records(EIGHT, **{column: [yes] * 3 + [no] * 5})
    for source in (frame, saved(tmp_path / "a.csv", frame.to_csv(index=False))):
        assert states(read(source)) == ([1, 2, 3], [4, 5, 6, 7, 8])


@pytest.mark.parametrize(
    "values",
    [[1, 0, 0], ["yes", "no", "no"], ["present", "absent", "?"], [1, 0, -9999], ["ja", "nein", ""]],
)
def test_an_unknown_column_of_presence_is_never_passed_over(values):
    frame = records([1, 2, 3], wren=values)
    with pytest.raises(InputError, match=r"'wren' may say present or absent.*--presence-column"):
        read(frame)
    assert states(read(frame[:2], presence_column="wren")) == ([1], [2])
    assert states(read(frame, presence_column="none")) == ([1, 2, 3], [])


def test_doubtful_columns_get_a_caution_and_a_publishers_flags_do_not():
    for columns in (
        {"verified": [1, 0, 1]},
        {"wren": [4, 0, 0]},
        {"wren": 0},
        {"wren": ["x", "", "x"]},
        {"cover": [0.5, 0, 2]},
    ):
        with pytest.warns(al.AutologisticWarning, match="may hold absences"):
            read(records([1, 2, 3], **columns))
    area = read(gbif([1, 2], hasGeospatialIssues=[True, False], elevation=[0, 0]))
    assert "column-passed-over" not in levels(area)
    assert "column-passed-over" not in levels(
        read(records([1, 2, 3], plot=list("APC"), k=[0, 1, 2]))
    )
    with pytest.raises(InputError, match="'occ' may say"):
        read(records([1, 2], occ=[1, 2]))
    with pytest.raises(InputError, match="'occ', 'seen' could each be"):
        read(records([1, 2], occ=[1, 0], seen=[0, 1]))


def test_darwin_core_status_and_count():
    frame = gbif(
        [1, 2, 3, 4, 5],
        occurrenceStatus=["PRESENT", "", "", "ABSENT", "PRESENT"],
        individualCount=[None, None, 0, None, 0],
    )
    area = read(frame)
    assert states(area) == ([1, 2], [3, 4, 5])
    assert levels(area)["status-conflict"] == "caution"
    assert states(read(records([1, 2, 3], count=[2, 0, None]))) == ([1], [2])


def test_only_records_without_absences_are_marked_as_such():
    assert levels(read(records([1]), "absent"))["records-only"] == "note"
    assert "records-only" in levels(read([3, 4], "absent"))
    assert "records-only" not in levels(read(records([1])))
    assert "records-only" not in levels(read(records([1, 2], occ=[1, 0]), "absent"))
    assert "records-only" not in levels(read(squares().geometry[:2], "absent"))


@pytest.mark.parametrize(
    "places", [{1: '"Old mill', 6: 'the 5"'}, {1: '"Old mill'}, {0: '"a" or "b', 7: '"'}]
)
@pytest.mark.parametrize("last", [False, True])
def test_stray_quotes_among_tabs_swallow_no_rows(tmp_path, places, last):
    frame = gbif(EIGHT, locality=[places.get(n, "meadow, north side") for n in range(8)])
    frame = frame[[*frame.columns.drop("locality"), "locality"]] if last else frame
    assert states(read(saved(tmp_path / "gbif.csv", tabbed(frame))))[0] == EIGHT


def test_proper_quotes_still_hold_tabs_and_lines_and_stray_ones_among_commas_are_named(tmp_path):
    frame = gbif([1, 2, 3], remarks=["two\nlines", "a\ttab", 'a "word"'])
    file = saved(tmp_path / "a.csv", frame.to_csv(sep="\t", index=False))
    assert states(read(file))[0] == [1, 2, 3]
    text = tabbed(gbif(EIGHT, place=["a", '"b', "c", 'd"', *"efgh"])).replace("\t", ",")
    with pytest.raises(InputError, match=r"line 3 .* down to line 5"):
        read(saved(file, text))


@pytest.mark.parametrize("crs", [None, 4326])
def test_a_footprint_does_not_replace_the_coordinates(crs):
    frame = gbif(EIGHT, footprintWKT=[shapely.box(10, 50, 14, 53).wkt, *[""] * 7])
    assert states(read(frame, crs=crs))[0] == EIGHT


@pytest.mark.parametrize("bad", ["120.5", "unknown", "50°30'"])
@pytest.mark.parametrize("crs", [None, 32632])
def test_one_bad_coordinate_is_skipped_and_named(tmp_path, bad, crs):
    file = saved(tmp_path / "gbif.csv", tabbed(gbif(EIGHT)) + f"9\tAus bus\t10.5\t{bad}\n")
    with pytest.warns(al.AutologisticWarning, match=f"line 10 .10.5, {bad}"):
        assert states(read(file, crs=crs))[0] == EIGHT


def test_one_bad_point_of_a_layer_is_skipped_too():
    points = geopandas.points_from_xy([10.5, 11.5, 10.5], [50.5, 50.5, 120.5], crs=4326)
    with pytest.warns(al.AutologisticWarning, match=r"row 2 \(10.5, 120.5\)"):
        assert states(read(geopandas.GeoSeries(points)))[0] == [1, 2]


def test_degrees_as_people_type_them():
    frame = pd.DataFrame({"lon": ["10,500", "１１.５", "12.5°"], "lat": "50,5"})
    assert states(read(frame))[0] == [1, 2, 3]


def test_many_bad_coordinates_are_refused():
    with pytest.raises(InputError, match=r"3 of 8 rows.*swapped"):
        read(records(EIGHT).assign(lat=[50.5] * 5 + [120] * 3))


@pytest.mark.parametrize(
    "names",
    [
        ("Longitude_dd", "Latitude_dd"),
        ("Decimal Longitude", "Decimal Latitude"),
        ("X_WGS84", "Y_WGS84"),
        ("dec_long", "dec_lat"),
        ("Longitude (°E)", "Latitude (°N)"),
        ("location-long", "location-lat"),
    ],
)
def test_usual_spellings_of_coordinates(names):
    assert states(read(records([6, 7, 8], *names, id=[1, 2, 3])))[0] == [6, 7, 8]


def test_a_running_id_is_not_taken_for_the_sites():
    frame = records([6, 7, 8], "rechts", "hoch", id=[1, 2, 3])
    with pytest.raises(InputError, match=r"'id'.*may number its own rows.*--presence-xy"):
        read(frame)
    assert states(read(frame, presence_xy=("rechts", "hoch"), crs=4326))[0] == [6, 7, 8]
    assert states(read(frame, on="id"))[0] == [1, 2, 3]
    assert states(read(pd.DataFrame({"id": [1, 2], "present": [1, 0]}))) == ([1], [2])
    joined = {"join": pd.DataFrame({"id": [1], "rain": 3}), "on": "id"}
    assert states(read(records([6, 7, 8], id=[1, 2, 3]), **joined))[0] == [6, 7, 8]


def test_several_species_are_listed_or_chosen():
    frame = records(
        EIGHT,
        scientific_name=["Aus bus L.", "Aus bus minor", "Aus bus", *["Cus dus"] * 5],
        common_name=["Wren"] * 3 + ["Jay"] * 5,
    )
    with pytest.raises(InputError, match=r"2 species: 'Cus dus' \(5\), 'Aus bus' \(3\)"):
        read(frame)
    for species, expected in [
        ("aus_bus", [1, 2, 3]),
        ("Aus bus minor", [2]),
        ("Jay", [4, 5, 6, 7, 8]),
        ("*", EIGHT),
        (["Wren", "Jay"], EIGHT),
    ]:
        assert states(read(frame, species=species))[0] == expected
    assert states(read({"wren": frame}), "wren")[0] == [1, 2, 3]
    with pytest.raises(InputError, match="Did you mean 'Aus bus'"):
        read(frame, species="Aus buss")


def test_a_slip_in_a_name_is_pointed_out_and_invisible_letters_are_none():
    frame = records([1, 2, 3], species=["Parus major", "Parus\u00a0major\u200b", "Parus majorr"])
    with pytest.warns(al.AutologisticWarning, match="also has 'Parus majorr'"):
        assert states(read(frame, species="Parus major"))[0] == [1, 2]


def test_species_under_an_unusual_name_or_in_columns():
    frame = records([1, 2], tree=["Abies alba", "Picea abies"])
    assert levels(read(frame))["species-pooled"] == "caution"
    assert states(read(frame, species_column="tree", species="Picea abies"))[0] == [2]
    assert states(read(records([1, 2], wren=[1, 0], jay=[0, 1]), species="jay")) == ([2], [1])
    with pytest.raises(InputError, match="no column of species"):
        read(records([1]), species="jay")
    with pytest.raises(InputError, match="is for a file of records"):
        al.read(squares(), species="jay")


def iucn(**columns):
    boxes = [shapely.box(10, 50, 12, 51), shapely.box(12, 50, 13, 51), shapely.box(10, 50, 14, 53)]
    usual = {"sci_name": "Aus bus", "presence": 1, "origin": 1, "seasonal": 1, "marine": "false"}
    return geopandas.GeoDataFrame(usual | columns, index=range(3), geometry=boxes, crs=4326)


def test_iucn_codes():
    area = read(iucn(presence=[1, 2, 5]), None)
    assert states(area) == ([1, 2, 3], list(range(4, 13)))
    assert noted(area, "5 (extinct)")
    assert len(states(read(iucn(presence=[1, 2, 5]), where={"presence": [1, 5]}))[0]) == 12
    layer = iucn(seasonal=[1, 2, 3])
    with pytest.warns(al.AutologisticWarning, match=r"3 \(non-breeding season\)"):
        assert len(states(read(layer))[0]) == 12
    assert states(read(layer, where={"seasonal": [1, 2]}))[0] == [1, 2, 3]
    chosen = read(iucn(presence=[1, 2, 5]), where={"seasonal": 1, "origin": 1})
    assert states(chosen)[0] == [1, 2, 3]
    with pytest.raises(InputError, match=r"only the IUCN presence codes 5"):
        read(iucn(presence=5))


def test_a_batch_takes_a_long_table_or_a_layer_of_many_species():
    area, reading = al.read(squares(), id="id"), {"unlisted": "absent"}
    long = records([1, 2, 3, 99], species=["Aus bus", "aus_bus", "Cus dus", "Eus fus"])
    found, notes, failed = with_presences(area, {"all": long[::-1]}, reading)
    assert sorted(states(found, name)[0] for name in notes) == [[1, 2], [3]]
    assert list(failed) == ["Eus fus"]
    layer = iucn(sci_name=["Aus bus", "Cus dus", "Cus dus"], presence=[1, 1, 5])
    found, notes, _ = with_presences(area, {"all": layer}, {"species": "C*"})
    assert (list(notes), states(found, "Cus dus")[0]) == (["Cus dus"], [3])


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("a.csv.gz", gzip.compress),
        ("a.csv.bz2", bz2.compress),
        ("a.zip", lambda data: zipped({"a.csv": data, "README.txt": "Records"})),
        ("a.zip", lambda data: zipped({"inner.zip": zipped({"a.csv": data})})),
        ("a.tar.gz", lambda data: tarred({"../a.csv": data, "._a.csv": b"shadow"})),
        ("a.tgz", lambda data: tarred({"ebd_DE.txt.gz": gzip.compress(data), "BCR.txt": b"1"})),
    ],
)
def test_packed_records(tmp_path, monkeypatch, name, pack):
    data, file = pack(tabbed(gbif(EIGHT)).encode()), tmp_path / name
    file.write_bytes(data)
    area = read(file)
    assert (states(area)[0], area.sources) == (EIGHT, (file,))
    with monkeypatch.context() as patch, pytest.raises(InputError, match="the limit is"):
        patch.setattr("autologistic.gis.limits.MAX_UNPACKED_BYTES", 50)
        read(file)
    file.write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match=name):
        read(file)


def described(tag, kind, file, terms, header=0):
    fields = "".join(
        f'<field index="{at}" term="http://rs.tdwg.org/dwc/terms/{term}"/>'
        for at, term in enumerate(terms)
    )
    return (
        f'<{tag} rowType="http://rs.tdwg.org/dwc/terms/{kind}" fieldsTerminatedBy="\\t" '
        f'fieldsEnclosedBy="" ignoreHeaderLines="{header}"><files><location>{file}</location>'
        f'</files><{"id" if tag == "core" else "coreid"} index="0"/>{fields}</{tag}>'
    )


def archive(path, parts, files):
    meta = f'<archive xmlns="http://rs.tdwg.org/dwc/text/">{"".join(parts)}</archive>'
    path.write_bytes(zipped({"meta.xml": meta, "rights.txt": "CC0", **files}))
    return path


def test_a_darwin_core_archive(tmp_path):
    frame = gbif([1, 2, 3], locality='"Mill', occurrenceStatus=["", "PRESENT", "ABSENT"])
    files = {"occurrence.txt": tabbed(frame), "verbatim.txt": tabbed(gbif([9]))}
    parts = [described("core", "Occurrence", "occurrence.txt", frame.columns, header=1)]
    assert states(read(archive(tmp_path / "a.zip", parts, files))) == ([1, 2], [3])
    parts = [described("core", "Occurrence", "../beyond.txt", frame.columns)]
    with pytest.raises(InputError, match="must name one of its files"):
        read(archive(tmp_path / "a.zip", parts, files))


def test_an_archive_of_events_places_its_records_and_counts_empty_visits(tmp_path):
    parts = [
        described("core", "Event", "e.txt", ["eventID", "decimalLongitude", "decimalLatitude"]),
        described("extension", "Occurrence", "o.txt", ["eventID", "scientificName"]),
    ]
    files = {"e.txt": "a\t10.5\t50.5\nb\t11.5\t50.5\nc\t11.5\t50.5\n", "o.txt": "b\tAus bus\n"}
    file = archive(tmp_path / "a.zip", parts, files)
    assert states(read(file))[0] == [2]
    frame = al.read(squares(), group_records=file).frame
    assert (frame["visits"][:3].tolist(), frame["detections"][:3].tolist()) == (
        [1, 2, 0],
        [0, 1, 0],
    )


def test_an_archive_of_taxa_names_its_records(tmp_path):
    parts = [
        described("core", "Taxon", "t.txt", ["taxonID", "scientificName"]),
        described("extension", "Occurrence", "o.txt", ["taxonID", "longitude", "latitude"]),
    ]
    files = {"t.txt": "1\tAus bus\n2\tCus dus\n", "o.txt": "2\t10.5\t50.5\n1\t11.5\t50.5\n"}
    assert states(read(archive(tmp_path / "a.zip", parts, files), species="Aus bus"))[0] == [2]


def test_of_a_large_download_only_the_useful_columns_are_read(tmp_path, monkeypatch):
    frame = gbif([1, 2, 3], locality='"Mill', individualCount=[1, 0, 1], license=["a", "a", "b"])
    file = saved(tmp_path / "gbif.csv", tabbed(frame))
    monkeypatch.setattr("autologistic.gis.tables.downloads.layouts.LARGE_BYTES", 10)
    area = read(file, where={"license": "a"})
    assert states(area) == ([1], [2])
    assert noted(area, "is large, so only")
    monkeypatch.setattr("autologistic.gis.limits.MAX_RECORDS", 2)
    with pytest.raises(InputError, match="limit of 2 records"):
        read(file)
