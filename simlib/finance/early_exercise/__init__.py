"""Bermudan options: an exercise rule fitted by regression, and the two bounds on the price that it gives.

Read in this order: bermudan, outlook, regression, hedges, exercise_rule, longstaff_schwartz, lower_bound, bounds,
greeks. Throughout, `s` holds one date's prices, with a row for each asset and a column for each path, and every
value is discounted to today. Under Heston `s` has one more row, for the variance.
"""
