"""The frozen values that the functions return."""
