"""The command line: parses arguments and prints. Heavy imports wait until a command needs them."""
