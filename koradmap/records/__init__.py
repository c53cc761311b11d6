"""From users' files and KMA's services to the records table and the stations table."""
