"""Following the day: from the loads known at a time to outlooks, plans and messages, live or in a rehearsal."""
