"""`ldf-lab figures`."""
