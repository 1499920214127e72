"""What `cp-assets setup` does, apart from asking."""
