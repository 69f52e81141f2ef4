"""Fit the Cigar data, and check the fit as the guide recommends."""

import phtt

fit = phtt.eup(
    "log(sales) ~ log(price / cpi) + log(ndi / cpi)",
    phtt.datasets.cigar(),
    index=("state", "year"),
    additive_effects="twoways",
    error_type="cluster",
)
print(fit.summary(), fit.by_dimension().summary(), fit.jackknife(ar1=True).summary(), sep="\n\n\n")
