"""What follows from a site's inventory, given its air-quality limits and ground-level concentrations."""
