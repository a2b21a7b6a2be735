"""The ways to choose the next scheme to run."""
