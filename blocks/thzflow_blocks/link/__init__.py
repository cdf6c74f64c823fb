"""The steps of the link, from bits to decisions."""
