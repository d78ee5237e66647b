"""What measures the project, and what no user's race needs. Nothing else imports it."""
