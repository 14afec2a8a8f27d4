"""report.html: one file that opens offline. Each section is one module and one template."""
