"""`ldf-lab mark`: submissions, the sandbox, scores, the gradebook and the report."""
