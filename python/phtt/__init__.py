"""Panel regression with heterogeneous time trends.

`eup` fits interactive fixed effects, `kss` fits smooth time-varying effects, and `opt_dim`
compares criteria for the number of factors.
"""

from phtt import datasets
from phtt._batch import fit_many
from phtt._bootstrap import Bootstrap
from phtt._criteria import OptDim, opt_dim
from phtt._errors import ConvergenceWarning, DataWarning, InferenceWarning, InputError, PhttWarning
from phtt._estimators import eup, kss
from phtt._fits import Fits
from phtt._moments import Moments
from phtt._native import __version__, show_versions
from phtt._panel import Panel
from phtt._results import EupFit, Fit, KssFit
from phtt._specification import SpecificationTest, check_specif
from phtt._units import UnitResults

__all__ = [
    "Bootstrap",
    "ConvergenceWarning",
    "DataWarning",
    "EupFit",
    "Fit",
    "Fits",
    "InferenceWarning",
    "InputError",
    "KssFit",
    "Moments",
    "OptDim",
    "Panel",
    "PhttWarning",
    "SpecificationTest",
    "UnitResults",
    "__version__",
    "check_specif",
    "datasets",
    "eup",
    "fit_many",
    "kss",
    "opt_dim",
    "show_versions",
]
