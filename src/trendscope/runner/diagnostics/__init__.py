"""Checks of a test's assumptions, and the warnings that they give."""
