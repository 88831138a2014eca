"""Internal: what people see and hear. Each is a ZeroMQ client."""
