"""One site, and the ranking of many."""
