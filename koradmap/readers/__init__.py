"""From each provider's layout to the records table, the stations table and candidates."""
