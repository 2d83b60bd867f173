"""The web page for dispatchers: its routes, and the files that the browser loads."""
