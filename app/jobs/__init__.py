"""A plan in a process of its own, for the window and the scheduler.

So nothing that they do can hold up the interlocks, and if they die, the plan stops.
"""
