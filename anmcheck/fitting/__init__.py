"""One direction, fitted: data, folds, regressions, residuals and features."""
