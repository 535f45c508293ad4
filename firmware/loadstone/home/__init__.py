"""What is known of the house: the time, its readings, tariff, usual load and monthly peak."""
