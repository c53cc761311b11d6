"""From placed records to a screened network: completeness, the band filter, faulty instruments."""
