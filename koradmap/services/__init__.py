"""HTTP with retries and a cache, and the services that koradmap asks."""
