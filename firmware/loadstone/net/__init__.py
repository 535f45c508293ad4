"""Sockets and protocols: MQTT, HTTP, TLS, Wi-Fi and network time."""
