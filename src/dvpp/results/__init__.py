"""Output folders: claiming, writing and reading them. Internal."""
