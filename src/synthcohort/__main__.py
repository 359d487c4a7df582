"""`python -m synthcohort`."""

from synthcohort.cli import main

main()
