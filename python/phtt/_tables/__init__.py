"""Tables and arrays of any library: their columns, labels and groups."""
