"""Ordering policies for supply chains."""
