"""The program `autologistic`: finding it, installing it and running it."""
