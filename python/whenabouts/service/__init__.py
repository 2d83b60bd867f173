"""HTTP and one web page. It calls what the commands call, and holds no rule of its own."""
