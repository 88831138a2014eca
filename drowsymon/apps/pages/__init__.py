"""Internal: serves the driver's and the operator's page, and the API for apps."""
