"""The results of a batch: a row for each species, and maps of richness."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autologistic.api.fit import Fit
from autologistic.arrays import Array, Floats
from autologistic.batch import maps
from autologistic.batch.species import FAILED, OK, UNTRUSTED, Setup, SpeciesResult, meter_of
from autologistic.display import plain_html
from autologistic.errors import InputError, listing, unknown
from autologistic.figures.panels import Panel, draw_panels
from autologistic.gis import StudyArea
from autologistic.gis.output import write_table
from autologistic.gis.output.layers import write_marked
from autologistic.notes import Note, caution, problem
from autologistic.scenarios.outcomes import binary_table
from autologistic.text import FilePath

# The rows of a projection's range that the table of species shows, and their names there.
_SHOWN = {"projected": "range", "relative change": "percent_change", "centre shift": "shift"}
_TRANSITIONS = ("lost", "stable", "gained")
_RANGE_COLUMNS = ("species", "scenario", "quantity", "estimate", "mcse", "lower", "upper", "unit")


class Batch:
    """The results of `fit_many`.

    Attributes
    ----------
    table : DataFrame
        A row for each species: its `status` ("ok", "untrusted" or "failed"), counts of sites,
        coefficients and standard errors, the size of its range now and under each scenario, the
        parts of its binary range that are lost, stable and gained, whether the model
        `describes_map`, and any `message` about the fit and `notes` on its file. Numbers that
        cannot be trusted are left empty here and in `ranges`, unless `include_untrusted` was set.
    ranges : DataFrame
        All of each `Projection.range`, one row for each species, scenario and quantity.
    richness : DataFrame
        For each site, the expected number of species: `baseline`, and for each scenario
        ``projected[NAME]``, ``change[NAME]``, ``gain[NAME]`` and ``loss[NAME]``.
    counted : tuple of str
        The species that the richness counts.
    seed : int
    notes, warnings : list of str
    """

    def __init__(
        self,
        setup: Setup,
        responses: Mapping[str, Floats],
        results: Mapping[str, SpeciesResult],
        notes: Sequence[Note],
        include_untrusted: bool,
    ) -> None:
        self._setup, self._responses, self._results = setup, responses, results
        self._meter = meter_of(setup.template)
        wanted = (OK, UNTRUSTED) if include_untrusted else (OK,)
        self.seed, self.notes = setup.seed, [*setup.template.notes, *notes]
        self.counted = tuple(name for name in results if results[name].status in wanted)
        self.table, self.ranges, self.richness = self._table(), self._ranges(), self._richness()
        self.warnings = self._warnings(include_untrusted)

    def __repr__(self) -> str:
        counts = self.table["status"].value_counts()
        parts = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        return f"<Batch of {len(self.table):,} species: {parts}>"

    def _repr_html_(self) -> str:
        return plain_html(self.table.to_html(border=0, max_rows=60, float_format="{:.4g}".format))

    @property
    def area(self) -> StudyArea:
        """The sites of `richness`."""
        return self._setup.without_stand_in(self._setup.template.input_area)

    def fit(self, species: str) -> Fit:
        """One species' fit, with everything that a `Fit` can do.

        Parameters
        ----------
        species : str

        Returns
        -------
        Fit

        Examples
        --------
        >>> import autologistic as al
        >>> area = al.datasets.robin()
        >>> area = area.subset(area.frame["state"].isin(["Texas", "Oklahoma"]))
        >>> batch = al.fit_many("~ temp", area, "present", seed=1)
        >>> batch.fit("present").model.formula
        'present ~ temp'
        """
        if species not in self._results:
            raise unknown("species", species, self._results)
        result = self._results[species]
        if result.estimate is None:
            raise InputError(f"'{species}' could not be fitted. {result.messages[0]}")
        return self._setup.fit(species, self._responses[species], result.estimate)

    def probabilities(self, scenario: str | None = None) -> pd.DataFrame:
        """The marginal probabilities of all the species.

        Parameters
        ----------
        scenario : str, optional
            A scenario's name; by default the baseline.

        Returns
        -------
        DataFrame
            A row for each site, and a column for each species that `counted` lists.

        Examples
        --------
        >>> import autologistic as al
        >>> area = al.datasets.robin()
        >>> area = area.subset(area.frame["state"].isin(["Texas", "Oklahoma"]))
        >>> batch = al.fit_many("~ temp", area, "present", seed=1)
        >>> batch.probabilities().columns.tolist()
        ['present']
        """
        names = [each.name for each in self._setup.scenarios]
        if scenario is not None and scenario not in names:
            raise unknown("scenario", scenario, names)
        key = "baseline" if scenario is None else f"projected{names.index(scenario)}"
        columns = {name: self._results[name].maps[key] for name in self.counted}
        return pd.DataFrame(columns, index=self.richness.index)

    def plot(self, axes: Sequence[Axes] | Array | None = None) -> Array:
        """Map the richness, and for each scenario the projected richness and its change.

        Parameters
        ----------
        axes : sequence of Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        ndarray of Axes

        Examples
        --------
        >>> import autologistic as al
        >>> area = al.datasets.robin()
        >>> area = area.subset(area.frame["state"].isin(["Texas", "Oklahoma"]))
        >>> batch = al.fit_many("~ temp", area, "present", seed=1)
        >>> len(batch.plot())
        1
        """
        return draw_panels(self.area, self._panels(), axes=axes)

    def to_file(self, path: FilePath) -> Path:
        """Write `richness` as a styled layer, or as a table.

        Parameters
        ----------
        path : path
            Ends in ``.gpkg``, ``.tif``, ``.csv``, ``.xlsx``, ``.geojson`` or ``.fgb``, or in
            ``.parquet``.

        Returns
        -------
        Path

        Examples
        --------
        >>> import autologistic as al
        >>> area = al.datasets.robin()
        >>> area = area.subset(area.frame["state"].isin(["Texas", "Oklahoma"]))
        >>> batch = al.fit_many("~ temp", area, "present", seed=1)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     batch.to_file(f"{folder}/richness.csv").name
        'richness.csv'
        """
        scales = maps.richness_scales(self.richness)
        return write_marked(
            self.area, self.richness, path, scales, None, self._title, self._trusted
        )

    @property
    def _trusted(self) -> bool:
        return all(self._results[name].status == OK for name in self.counted)

    @property
    def _title(self) -> str:
        return f"Expected richness of {len(self.counted):,} of the {len(self.table):,} species"

    def _panels(self) -> list[Panel]:
        names = [scenario.name for scenario in self._setup.scenarios]
        return maps.richness_panels(self.richness, names, self._trusted)

    def _write(self, folder: Path) -> None:
        area = self.area
        write_table(self.table.reset_index(), folder / "species.csv", protect=area.sources)
        write_table(self.ranges, folder / "ranges.csv", protect=area.sources)
        self.to_file(folder / f"richness{maps.layer_ending(area)}")
        if maps.has_places(area):
            maps.write_picture(area, self._panels(), folder / "richness.png", self._title)

    def _table(self) -> pd.DataFrame:
        model = self._setup.template
        columns = ["status", "present", "surveyed"]
        columns += [
            f"{kind}[{name}]" for name in model.core.readable_names for kind in ("coef", "se")
        ]
        columns += ["range", "unit"]
        columns += [f"{kind}[{s.name}]" for s in self._setup.scenarios for kind in _SHOWN.values()]
        columns += [f"{kind}[{s.name}]" for s in self._setup.scenarios for kind in _TRANSITIONS]
        unit = self._meter.area_unit
        rows = [{**self._row(name, result), "unit": unit} for name, result in self._results.items()]
        table = pd.DataFrame(
            rows,
            pd.Index(self._results, name="species"),
            [*columns, "describes_map", "message", "notes"],
        )
        return table.astype({"present": "Int64", "surveyed": "Int64"})

    def _row(self, name: str, result: SpeciesResult) -> dict[str, Any]:
        row: dict[str, Any] = {"status": result.status, "message": " ".join(result.messages)}
        row["describes_map"] = result.describes_map
        row["notes"] = " ".join(self._setup.notes.get(name, ()))
        if name in self._responses:
            y = self._setup.observed(self._responses[name])
            row |= {"present": int(np.nansum(y)), "surveyed": int(np.isfinite(y).sum())}
        if (estimate := result.estimate) is not None and (
            estimate.converged or name in self.counted
        ):
            for at, parameter in enumerate(self._setup.template.param_names):
                row[f"coef[{parameter}]"] = estimate.params[at]
                row[f"se[{parameter}]"] = estimate.bse[at]
        if name not in self.counted:
            return row
        shown = (each for each in result.ranges if each["quantity"] in _SHOWN)
        row |= {
            f"{_SHOWN[each['quantity']]}[{each['scenario']}]": each["estimate"] for each in shown
        }
        given = self._setup.template._inputs
        for at, scenario in enumerate(self._setup.scenarios):
            if (classes := result.maps.get(f"range_change{at}")) is not None:
                sizes = binary_table(classes[given.kept], self._meter)["size"]
                row |= {f"{kind}[{scenario.name}]": sizes[kind] for kind in _TRANSITIONS}
        return {**row, "range": result.range_size}

    def _ranges(self) -> pd.DataFrame:
        rows = [
            {"species": name, "status": result.status, **row}
            for name, result in self._results.items()
            for row in result.ranges
        ]
        table = pd.DataFrame(rows, columns=[*_RANGE_COLUMNS, "spread", "status"])
        numbers = ["estimate", "mcse", "lower", "upper", "spread"]
        table.loc[~table["species"].isin(self.counted), numbers] = np.nan
        return table

    def _richness(self) -> pd.DataFrame:
        model = self._setup.template

        def total(key: str) -> Floats:
            # With no species to count the richness is unknown, not 0.
            summed = np.where(model._inputs.kept & bool(self.counted), 0.0, np.nan)
            for name in self.counted:
                summed += self._results[name].maps[key]
            return summed

        columns = {"baseline": total("baseline")}
        for position, scenario in enumerate(self._setup.scenarios):
            projected, change = total(f"projected{position}"), total(f"change{position}")
            gain = projected - total(f"no_dispersal{position}")
            parts = projected, change, gain, np.maximum(gain - change, 0)
            for kind, values in zip(("projected", "change", "gain", "loss"), parts, strict=True):
                columns[f"{kind}[{scenario.name}]"] = values
        return pd.DataFrame(columns, index=model.input_area.frame.index)

    def _warnings(self, include_untrusted: bool) -> list[Note]:
        counted = (
            "counts them all the same"
            if include_untrusted
            else "leaves them out, and the tables their numbers"
        )
        endings = {
            FAILED: "could not be fitted ({}); the richness leaves them out",
            UNTRUSTED: "cannot be trusted ({}); the richness " + counted,
        }
        groups = {status: self.table.index[self.table["status"] == status] for status in endings}
        sentences = [
            problem(
                "species-untrusted",
                f"{len(names):,} of {len(self.table):,} species "
                f"{endings[status].format(listing(names))}. "
                "The table's column 'message' says why.",
            )
            for status, names in groups.items()
            if len(names)
        ]
        fine = self.table[self.table["status"] == OK]
        if len(warned := fine.index[fine["message"] != ""]):
            first = f"{warned[0]}: {fine['message'][warned[0]]}"
            sentences.append(
                caution(
                    "species-warned",
                    f"{len(warned):,} trusted species have warnings, such as {first}",
                )
            )
        return sentences
