"""Trees as pictures, and results as pages."""
