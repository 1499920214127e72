"""Tables in no operator's format, meter files among them. Each column's role is told from its header and its cells."""
