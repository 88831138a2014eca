"""Internal: the messages and the ZeroMQ sockets that carry them."""
