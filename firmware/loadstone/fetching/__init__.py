"""Day-ahead prices that the board fetches itself. Only a home with [prices] has any of this."""
