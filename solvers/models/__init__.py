"""One file for each kind of data: its residuals and their exact derivatives."""
