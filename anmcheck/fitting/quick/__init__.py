"""Quick fits of many families, on which the search and the score both draw."""
