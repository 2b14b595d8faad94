"""One experiment for each panel. They call the methods and describe scenes."""
