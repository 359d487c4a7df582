"""Figure 7; Table S12."""
