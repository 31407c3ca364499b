"""From a model and the values that a user chose to a `Solution`."""
