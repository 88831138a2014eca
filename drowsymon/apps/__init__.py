"""Internal: what people see and hear. Each app is a ZeroMQ client of the monitor."""
