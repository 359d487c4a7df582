"""Figures 5, S3 and S4; Table S10."""
