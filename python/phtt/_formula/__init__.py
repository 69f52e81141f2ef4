"""A formula's terms. formulaic parses them, and supplies contrasts, scalings and splines.

`syntax` parses, `columns` widens the data, `evaluation` gives each factor's `values`, `probes`
finds out what other code depends on, and `coding` makes the regressors. What a fit has to
remember for new data is in `learnt`.
"""
