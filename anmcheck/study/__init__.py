"""From any table to a study: its columns, its rows, screening and unfolding."""
