"""Lot sizing: the best orders for one product, with every other product's orders fixed.

`sizer.LotSizer` is the way in. It keeps a plan as `records`, made by `tables`, and calls the compiled dynamic programme
in `programme`, which is built from `costs`, `candidates`, `states` and `fill_rate`.
"""
