"""A Study in, tidy tables out. There is a folder for each section of the paper."""
