"""Figures, reports, notebook views and the terminal's tree. Results know nothing of them."""
