"""Exchange-listed futures and options: their specifications, series and units of quotation."""
