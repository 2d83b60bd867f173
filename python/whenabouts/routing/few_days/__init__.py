"""Routes chosen on few days: what to expect of them on new ones, and how to choose better."""
