"""The likelihood, the solver, simulation and batching: what every estimator runs on."""
