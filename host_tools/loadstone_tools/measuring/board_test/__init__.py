"""`make board-test`: homes on whatever chip is behind a serial port, through a real broker."""
