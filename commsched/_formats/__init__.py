"""Graphs and schedules in files, tables and other libraries."""
