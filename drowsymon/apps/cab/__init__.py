"""Internal: `drive`, which runs the monitor, the alarm, the pages and the bridge as one."""
