"""A report is a list of claims, tables and plots. One renderer makes its text, one its JSON, and one its page."""
