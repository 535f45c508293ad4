"""What release 427187f wrote and answered, and tests that today's code keeps its promises.

`record.py` made `recorded/`. Never record it again to make a test pass.
"""
