"""The scripts that write the generated parts of the manual, and build its site."""
