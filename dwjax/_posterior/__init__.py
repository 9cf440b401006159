"""Priors, and the posterior as weighted points: by quadrature, importance sampling or NUTS."""
