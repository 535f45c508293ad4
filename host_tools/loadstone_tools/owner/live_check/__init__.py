"""`loadstone check --live`: what the owner's broker really delivers for each reading."""
