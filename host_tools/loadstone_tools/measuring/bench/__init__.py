"""`loadstone bench`: one module a section.

A section has `run() -> list[dict]`. Its rows are printed as JSON or as a Markdown table, and a
row with a target says under "met" whether it holds. `sections.py` lists the sections.
"""
