"""A plant's meter beside what it should have made. Start at `one_plant.check_plant`."""
