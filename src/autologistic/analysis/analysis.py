"""The `Analysis` that users hold."""

from contextlib import chdir
from pathlib import Path

from autologistic.analysis import record
from autologistic.analysis.file import read_analysis
from autologistic.analysis.many import run_batch
from autologistic.analysis.predicting import run_prediction
from autologistic.analysis.setup import Instructions, Show
from autologistic.analysis.single import run_fit, run_saved
from autologistic.batch.folder import MANIFEST
from autologistic.errors import InputError
from autologistic.gis import StudyArea
from autologistic.gis.output.folders import hold_folder
from autologistic.notes import Note
from autologistic.progress import show_progress
from autologistic.records import recast
from autologistic.text import FilePath, existing_file
from autologistic.threads import limit_threads
from autologistic.workers import Client, connect


class Analysis(Instructions):
    """A whole run, from files to a folder of results, as the command line makes it.

    Parameters
    ----------
    data : str
        The sites' file; ``NAME=RASTER`` also names a raster's column. Without a `formula`, it is
        a saved fit to project.
    formula : str, optional
    out : Path
        The folder for the results.
    reading, model, options : mapping
        Keywords of `read`, of `Autologistic.from_formula`, and of the estimator `method`.
        ``model={"family": "gaussian"}`` fits an `AutoGaussian`, and ``model={"time": "year"}`` a
        `Dynamic`, whose `covariates` are called `time_covariates` here.
    forecast : int, optional
        With `time`, the number of steps to forecast.
    seed, scenarios, clamp, threshold
        As in `fit_many`.
    interval : float, optional
        The level of the ranges' intervals; 0 for none.
    grid : str, optional
        Cells or polygons on which to map and project, in place of the fitted sites.
    grid_covariates : optional
        Its rasters, as `covariates` in `read`; by default those of `reading`.
    dispersal, years, barrier
        As in `Fit.project`.
    cross_validate : bool
    holdout : mapping, optional
        The sites to leave out and score the fit on, chosen as by `where` in `read`.
    survey : str, optional
        Another survey to score the fit on. It is read as `data` is.
    outline : str, optional
        A layer of polygons, whose borders are drawn over the maps.
    title, notes, command
        For the report: its heading, remarks on the data, and how to repeat the run.
    batch : mapping, optional
        `species`, `maps` and `include_untrusted` of `fit_many`, for a run of many species.
    prediction : mapping, optional
        `saved`, a saved fit, to predict from at `data` into the file `out`; and perhaps `kind`,
        `transfer`, `range_size` and `score`, as in ``autologistic predict``.
    verbose : bool
        Whether `run` shows every summary, or one screen at the end.
    file : Path, optional
        The analysis file, from whose folder the other paths start.

    Examples
    --------
    >>> Analysis(data="counties.gpkg", formula="present ~ temp", out=Path("results")).method
    'mcml'
    """

    @staticmethod
    def from_file(path: FilePath) -> "Analysis":
        """Read an analysis file.

        Parameters
        ----------
        path : path
            A TOML file.

        Returns
        -------
        Analysis

        Examples
        --------
        >>> import autologistic as al
        >>> import pathlib, tempfile
        >>> text = 'format_version = 1\\ndata.source = "sites.gpkg"\\nmodel.formula = "y ~ x"'
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = (file := pathlib.Path(folder, "mine.toml")).write_text(text)
        ...     al.Analysis.from_file(file).formula
        'y ~ x'
        """
        file = existing_file(path).absolute()
        with chdir(file.parent):
            return recast(read_analysis(file), Analysis)

    def read(self) -> StudyArea:
        """Read the sites, and do no more.

        Returns
        -------
        StudyArea

        Examples
        --------
        >>> import autologistic as al
        >>> al.Analysis(data=str(al.datasets.path("robin"))).read().n_sites
        3081
        """
        with chdir(self.file.parent if self.file else Path()):
            return self._read_sites()

    def run(
        self,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
        client: Client = None,
        show: Show = print,
    ) -> list[Note]:
        """Read, fit, project, and write the results. With a `file`, it works in that one's folder.

        Parameters
        ----------
        n_jobs : int, optional
            The most threads to use.
        progress : bool, optional
            By default, bars are drawn in a terminal or a notebook.
        client : distributed.Client or str, optional
            A Dask cluster, or its scheduler's address, to run on.
        show : callable
            Gets each summary as it is ready.

        Returns
        -------
        list of Note
            Why the results cannot be trusted; empty if they can.

        Examples
        --------
        >>> import autologistic as al
        >>> al.Analysis.from_file("mine.toml").run()  # doctest: +SKIP
        []
        """
        if "client" in self.options:
            raise InputError("A scheduler is no option of the estimator. Give it with --scheduler.")
        folder = self.file.parent if self.file else Path()
        out = self.out.expanduser()
        with chdir(folder), limit_threads(n_jobs), show_progress(progress):
            if self.prediction is not None:
                return run_prediction(self, show, **self.prediction)
            with hold_folder(out):
                _refuse_other_kind(self.out, batch=self.batch is not None)
                if self.formula is None:
                    return run_saved(self, show)
                with connect(client) as cluster:
                    run = run_fit if self.batch is None else run_batch
                    return run(self, self.formula, cluster, show)


def _refuse_other_kind(out: Path, *, batch: bool) -> None:
    """A batch and a single fit never share a folder."""
    if (out.expanduser() / (record.FILE_NAME if batch else MANIFEST)).exists():
        raise InputError(
            f"'{out}' holds the results of {'a single fit' if batch else 'a batch'}, which these "
            "would be mixed with. Choose another --out."
        )
