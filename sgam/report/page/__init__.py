"""report.html: Python gathers the figures, and the scripts in assets/ draw them."""
