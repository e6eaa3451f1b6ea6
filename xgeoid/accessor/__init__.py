"""The methods of ``Dataset.geoid`` as plain functions, one module a topic."""
