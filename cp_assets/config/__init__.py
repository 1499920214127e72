"""What a user sets in `config.toml`: options, sites, and reading and checking the file."""
