"""Fits of panels that stay on Dask's workers. Imported only when the data is Dask's."""

from phtt._dask.fits import FIT_CLASSES
from phtt._dask.passes import cross_products_on_dask
from phtt._dask.sources import Arrays, Frame

__all__ = ["FIT_CLASSES", "Arrays", "Frame", "cross_products_on_dask"]
