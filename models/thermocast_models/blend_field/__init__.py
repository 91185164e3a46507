"""The inside of `blend`: ln(density / quiet NRLMSISE-00) as a sum of (term in time) x (shape).

`storm_terms` and `background_terms` depend on time alone, `shapes` on the place, and `layout`
says which are multiplied. `fit` holds the coefficients, and `ahead` forecasts the storm terms.
"""
