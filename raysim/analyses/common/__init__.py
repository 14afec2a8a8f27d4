"""Steps and tables that several analyses share."""
