"""The sections, tables and figures that the views of several analyses share."""
