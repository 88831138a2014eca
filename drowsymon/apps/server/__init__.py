"""Internal: what the cab's pages and the fleet's share: the server, who may use it, and TLS."""
