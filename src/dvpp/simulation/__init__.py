"""One run: its plan, its loop, its recording and its metrics. Internal."""
