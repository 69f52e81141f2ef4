"""Fits of panels that stay on Dask's workers. Imported only when the data is Dask's."""

from phtt._dask.fits import DaskEupFit, DaskKssFit
from phtt._dask.passes import moments_on_dask

__all__ = ["DaskEupFit", "DaskKssFit", "moments_on_dask"]
