"""The BZ2012 coagulation model: network, solvers, read-outs and calibration."""
