"""All that joins the migration economy to the rest: its description, published figures, variants and policy."""
