"""From a table to variables: screening, and unfolding lags and environments into columns."""
