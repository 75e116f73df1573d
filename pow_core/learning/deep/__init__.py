"""The learners that need torch."""
