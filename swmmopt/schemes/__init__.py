"""Works by kind, name and size: the files that people edit, and their place in a model."""
