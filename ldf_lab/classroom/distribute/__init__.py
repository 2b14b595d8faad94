"""`ldf-lab copy`: the manifest, upgrades, and the check for leaks."""
