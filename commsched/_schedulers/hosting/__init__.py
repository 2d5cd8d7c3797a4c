"""Choosing a host for each job, where kinds, memory or shared connections make that the crux."""
