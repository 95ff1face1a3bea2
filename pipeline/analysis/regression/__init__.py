"""Life against the conditions of service: Weibull, lognormal and Cox regressions."""
