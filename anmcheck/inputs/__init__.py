"""Checked options, variables and limits."""
