"""The kernel statistics, and their laws under the null."""
