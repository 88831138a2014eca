"""Internal: `fleet`, the dispatcher's page, which hears the cabs through an MQTT broker."""
