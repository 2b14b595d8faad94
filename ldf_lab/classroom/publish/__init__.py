"""`ldf-lab handouts`: execute notebooks and export them as static pages."""
