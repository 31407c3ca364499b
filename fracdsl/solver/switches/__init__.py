"""Finds the times at which a model's dependence on `t` switches, so that steps can land on them."""
