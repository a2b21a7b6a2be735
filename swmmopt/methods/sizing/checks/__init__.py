"""A scheme as SWMM ran it: its margins, and the rules that it misses."""
