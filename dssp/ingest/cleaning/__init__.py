"""What typed rows mean for the plan: net sales, orders that are still owed, stock that is free, usable prices."""
