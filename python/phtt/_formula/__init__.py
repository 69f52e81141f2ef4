"""A formula's terms, from their text to a number in each row.

`syntax` reads the text, and `table` has the known functions. `evaluation` computes each factor
from the `columns`, and `coding` makes regressors of them. `limits` is for stored formulas.
"""
