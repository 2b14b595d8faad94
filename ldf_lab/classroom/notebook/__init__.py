"""Read, preprocess, lint, execute and render a notebook."""
