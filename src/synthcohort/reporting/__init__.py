"""LaTeX tables and HTML pages."""
