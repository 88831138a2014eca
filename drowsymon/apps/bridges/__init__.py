"""Internal: pass a monitor's messages on to LSL or MQTT."""
