"""A plant's meter beside what it should have made. Start at `comparing.check_plant`."""
