"""What every simulator shares: replications, the statistics of customers, and intervals."""
