"""Results for people: text tables, plots and a web page."""
