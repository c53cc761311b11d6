"""The atlas: a page on loopback. It holds no science, and asks the public functions."""
