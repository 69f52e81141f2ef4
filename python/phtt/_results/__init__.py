"""What the estimators return.

A result keeps nothing that it hands out. Each Series, frame and dict is built on each use, from
copies of the values and labels, so the caller may change it.
"""
