"""`lmsql upgrade`: bring a project's copied files up to this release, and lose no edit."""
