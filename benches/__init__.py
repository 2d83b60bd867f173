"""Benchmarks, the baselines that they compare with, and the study."""
