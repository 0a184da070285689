"""Distributions, spatial dependence and random fields."""
