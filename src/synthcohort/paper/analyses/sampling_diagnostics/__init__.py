"""Figures S9 and S10; Tables S8 and S16."""
