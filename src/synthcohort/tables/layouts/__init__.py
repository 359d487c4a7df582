"""One file a way of arranging patients, visits and assays in a table."""
