"""The session with the broker: reconnecting, rate limits and Home Assistant discovery."""
