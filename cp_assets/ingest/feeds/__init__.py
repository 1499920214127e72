"""Downloading from the operators."""
