"""The chosen scheme in the figures and words that users read."""
