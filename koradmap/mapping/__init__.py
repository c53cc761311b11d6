"""From records to monthly maps, and their validation."""
