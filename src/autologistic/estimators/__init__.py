"""The estimators: each a function (model, options, rng) -> Estimate."""
