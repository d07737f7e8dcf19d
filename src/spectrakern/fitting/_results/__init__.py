"""The results of fits, with their uncertainty, text, figures and files."""
