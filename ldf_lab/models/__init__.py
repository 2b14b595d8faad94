"""The systems being studied. A model starts a population and advances it under a tilt."""
