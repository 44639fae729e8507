"""The usual names of the columns in files of records, as `names.plain` spells them."""

import re
from collections.abc import Iterable
from typing import Any
from unicodedata import normalize

import pandas as pd

from autologistic.gis.names import plain
from autologistic.numerals import MISSING

_INVISIBLE = re.compile("[\0\u00ad\u200b\ufeff]")


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


STATUS = "occurrencestatus"
RESPONSES = (STATUS, "present", "presence")
# These say present or absent only if their values do.
LIKELY_RESPONSES = _words(
    "speciesobserved speciespresent occ occurrence occurs occupied occupancy pa presabs pres "
    "presenceabsence presentabsent ispresent detected detection observed seen found response "
    "presencia presenca presenza y speciesob occurren1"
)
ABSENCES = _words("absent absence isabsent isabsence")
# In these, an empty cell means that nobody counted.
OPTIONAL_COUNTS = _words("individualcount organismquantity observationcount howmany")
COUNTS = OPTIONAL_COUNTS + _words(
    "count counts abundance abund individuals nindividuals numindividuals numberofindividuals "
    "totalcount speciestotal quantity anzahl aantal effectif"
)

# Names in these may go on with a subspecies or an author.
LATIN_NAMES = _words("acceptedscientificname scientificname scientific sciname binomial latinname")
SPECIES = (
    "species",
    *LATIN_NAMES,
    *_words(
        "speciesname taxonspeciesname taxonname taxon taxa commonname comname vernacularname "
        "englishname speciescode sppcode spcode alphacode spp sp speciesid specieskey aou "
        "especie especies espece specie soort artname nomscientifique nombrecientifico "
        "wissenschaftlichername"
    ),
)

# eBird gives the copies of a shared checklist one group.
GROUPS = ("groupidentifier",)
EVENTS = _words("samplingeventidentifier eventid checklistid submissionid subid visitid surveyid")
# These may start again from 1 on another date.
ROUNDS = _words(
    "visit visitnumber visitno visitnum visitnr checklist replicate rep occasion round "
    "surveynumber surveyno"
)
DATES = _words(
    "eventdate observationdate observedon obsdt obsdate date surveydate visitdate samplingdate "
    "collectiondate datecollected dateobserved startdate datetime timestamp datum fecha"
)
DAY_PARTS = ("year", "month", "day")
YEARS = _words("year yr surveyyear jahr annee ano anno jaar")
SEASONS = _words("season primaryperiod primaryoccasion")
TIMES = _words(
    "time eventtime starttime timestart timeofday tod timeobservationsstarted uhrzeit heure hora"
)
# In these, 0 means that nobody looked.
EFFORTS = _words(
    "effort samplingeffort surveyeffort effortdays efforthours effortminutes effortmin duration "
    "durationminutes durationmin durationhours trapnights trapdays cameradays cameranights "
    "daysactive nightsactive activedays activenights operational"
)
DATASETS = ("datasetkey",)
COMPLETE_LISTS = _words("allspeciesreported allobsreported")

# A table may number its own rows under any of these.
ROW_IDS = _words("id fid gid oid objectid ogcfid no nr num number index row rowid recordid column1")
# Columns that only a download has, whose other columns are then the publisher's.
PUBLISHED = _words(
    "gbifid basisofrecord basisofrec globaluniqueidentifier "
    "samplingeventidentifier submissionid qualitygrade"
)
# Yes-or-no columns that publishers add, and that say nothing of presence.
FLAGS = COMPLETE_LISTS + _words(
    "hascoordinate hasgeospatialissues repatriated issequenced isincluster hasmedia approved "
    "reviewed exoticcode captivecultivated coordinatesobscured numidentificationagreements "
    "numidentificationdisagreements marine terrestrial terrestial freshwater brackish dropped "
    "generalisd sex tessellate extrude visibility baituse timestampissues"
)


def columns_named(frame: pd.DataFrame, names: Iterable[str]) -> list[Any]:
    """The columns with these names, in the order of the names."""
    spelt = [(plain(column), column) for column in frame.columns]
    return [column for name in dict.fromkeys(names) for key, column in spelt if key == name]


def texts(values: pd.Series) -> pd.Series:
    """The values as trimmed text, "3" and not "3.0", and "" where there is none."""
    codes, distinct = pd.factorize(values)
    words = [_tidy(str(value)) for value in distinct]
    words = ["" if word.casefold() in MISSING else word for word in words]
    words = [word[:-2] if word.endswith(".0") and word[:-2].isdigit() else word for word in words]
    return pd.Series([*words, ""], dtype=object).take(codes).set_axis(values.index)


def _tidy(word: str) -> str:
    return " ".join(_INVISIBLE.sub("", normalize("NFKC", word)).split())


def holds_values(values: pd.Series) -> bool:
    """Whether the cells are single values, and not shapes or the lists that GeoJSON may hold."""
    if values.dtype != object:
        return values.dtype.name != "geometry"
    return all(map(pd.api.types.is_scalar, values))
