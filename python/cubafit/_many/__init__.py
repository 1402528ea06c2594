"""Many data sets in one call. Python reads them block by block, and the extension fits them."""
