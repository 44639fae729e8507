"""The algorithms, in the order of the menu."""

from .batch import Batch
from .fit import Fit
from .forecast import Forecast
from .neighborhood import Neighborhood
from .predict import Predict
from .project import Project
from .setup import SetUp

ALGORITHMS = (Neighborhood, Fit, Project, Predict, Forecast, Batch, SetUp)
