"""Scenarios, calibration, residual risk and the evaluation. Most of it needs the `eval` extra."""
