"""Which jobs a study needs, what they cost, and which of them are done."""
