"""Binary Markov random fields and their samplers."""
