"""Panel regression with heterogeneous time trends.

`eup` fits interactive fixed effects, `kss` fits smooth time-varying effects, `opt_dim`
compares criteria for the number of factors, and `counterfactual` estimates treatment effects.
"""

from phtt import datasets
from phtt._batch import fit_many
from phtt._counterfactual import counterfactual
from phtt._criteria import opt_dim
from phtt._errors import ConvergenceWarning, DataWarning, InferenceWarning, InputError, PhttWarning
from phtt._estimators import eup, kss
from phtt._loading import load
from phtt._models import Moments
from phtt._native import __version__, show_versions
from phtt._panel.panel import Panel
from phtt._results.bootstrap import Bootstrap
from phtt._results.by_dimension import ByDimension
from phtt._results.dimensions import OptDim
from phtt._results.fit import Fit
from phtt._results.hypotheses import WaldTest
from phtt._results.intervals import Debiased, Jackknife
from phtt._results.kinds import EupFit, KssFit
from phtt._results.many import Fits
from phtt._results.specification import SpecificationTest
from phtt._results.treatment import Counterfactual, Placebo
from phtt._results.units import UnitResults
from phtt._specification import check_specif

__all__ = [
    "Bootstrap",
    "ByDimension",
    "ConvergenceWarning",
    "Counterfactual",
    "DataWarning",
    "Debiased",
    "EupFit",
    "Fit",
    "Fits",
    "InferenceWarning",
    "InputError",
    "Jackknife",
    "KssFit",
    "Moments",
    "OptDim",
    "Panel",
    "PhttWarning",
    "Placebo",
    "SpecificationTest",
    "UnitResults",
    "WaldTest",
    "__version__",
    "check_specif",
    "counterfactual",
    "datasets",
    "eup",
    "fit_many",
    "kss",
    "load",
    "opt_dim",
    "show_versions",
]
