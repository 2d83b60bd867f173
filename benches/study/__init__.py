"""The experiments of Hosseini, Rostami and Araghi, rerun on generated networks."""
