"""From a log of stops to travel times, and from a plan to its windows."""
