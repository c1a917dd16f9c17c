"""The public functions and their results. Each joins the layers below into one call."""
