"""The notebooks of earlier releases."""
