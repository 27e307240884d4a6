"""What a likelihood must give, and the three engines on which the models build theirs."""
