"""Graphs and schedules."""
