"""Recognising each way of arranging patients, visits and assays in a table. `tables.layouts` reads and writes them."""
