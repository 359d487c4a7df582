"""The model of all that a linked study holds beside its core. docs/events.md gives the order of drawing."""
