"""Everything about MQTT on the host: the client, the choice of a broker, and brokers of our own."""
