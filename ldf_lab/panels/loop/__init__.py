"""What makes a panel run: its loop, its restarts and its end."""
