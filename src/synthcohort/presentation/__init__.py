"""What both reports share: figure style, HTML and LaTeX."""
