"""What happens to a home from outside: prices, weather and its people."""
