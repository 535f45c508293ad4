"""MQTT, Wi-Fi, network time and Home Assistant discovery."""
