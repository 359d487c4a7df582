"""Figure 4; Tables S1 and S7."""
