"""Plots of what a duration model learned and changed, and the page that holds them."""
