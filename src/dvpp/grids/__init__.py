"""The electrical grid as data: its tables, its power flow, and the files that users keep it in."""
