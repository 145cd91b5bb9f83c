"""The built-in noise models, one a file."""
