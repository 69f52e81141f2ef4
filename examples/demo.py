"""Fit both estimators to the Cigar data, and print their summaries."""

import phtt

cigar = phtt.datasets.cigar()
index = ("state", "year")

levels = phtt.kss("log(sales) ~ log(price / cpi) + log(ndi / cpi)", cigar, index=index)
print(levels.summary(), end="\n\n\n")
print(phtt.opt_dim(levels), end="\n\n\n")

differences = phtt.eup(
    "diff(log(sales)) ~ -1 + diff(log(price / cpi)) + diff(log(ndi / cpi))",
    cigar,
    index=index,
    dim_criterion="PC3",
)
print(differences.summary())
