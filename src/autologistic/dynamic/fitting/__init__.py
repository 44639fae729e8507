"""The estimators of a dynamic model: exact, by Markov chains, and for dependence in a step."""
