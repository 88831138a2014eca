"""Internal: tables, reports and statistics from whole recordings."""
