"""The public functions and their results. Each joins the floors below into one call."""
