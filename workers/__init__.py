"""Job supervision, its two runners, schedules and webhook delivery."""
