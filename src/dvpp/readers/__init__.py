"""Reading users' data files: text, spreadsheets, times and measured series. Internal."""
