"""The commands `copy`, `handouts` and `mark`, and the notebook pipeline that they share."""
