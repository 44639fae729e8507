"""`load`: from a saved file to the fit of its kind."""

from typing import cast

from autologistic.api import storage
from autologistic.api.dynamic.fit import DynamicFit
from autologistic.api.dynamic.model import Dynamic
from autologistic.api.fit import Fit
from autologistic.api.gaussian.fit import GaussianFit
from autologistic.api.gaussian.model import AutoGaussian
from autologistic.api.model import Autologistic
from autologistic.text import FilePath

KINDS: storage.Kinds = {
    "presence": (Autologistic, Fit),
    "gaussian": (AutoGaussian, GaussianFit),
    "dynamic": (Dynamic, DynamicFit),
}


def load(path: FilePath, *, trusted: bool = False) -> Fit | GaussianFit | DynamicFit:
    """Read a fit that `Fit.save` or the command line wrote. It needs none of the original files.

    Parameters
    ----------
    path
        The saved fit, or a folder of results that holds one.
    trusted
        Run the formula's terms as Python where they go beyond the listed functions. Otherwise such
        terms keep their saved values, and nothing in the file is run.

    Returns
    -------
    Fit, GaussianFit or DynamicFit

    Examples
    --------
    >>> import autologistic as al
    >>> y = [1, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1]
    >>> model = al.Autologistic(y, [1] * 16, al.Neighborhood.from_grid((4, 4)))
    >>> fit = model.fit("exact")
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     al.load(fit.save(f"{folder}/small.alfit")).params.equals(fit.params)
    True
    """
    return cast(Fit | GaussianFit | DynamicFit, storage.read_fit(path, trusted, KINDS))
