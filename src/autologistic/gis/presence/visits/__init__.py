"""Visits: from a table of them or from the records of a group, to who looked where and when."""
