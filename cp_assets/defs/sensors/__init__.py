"""The sensors, and the runs that they ask for and look after."""
