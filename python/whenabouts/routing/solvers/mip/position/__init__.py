"""Cuts by position in the route: `model` is for CBC's tree, and the rest is our own tree."""
