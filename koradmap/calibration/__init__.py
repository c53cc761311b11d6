"""From a screened network to clearness at any place, with its standard error."""
