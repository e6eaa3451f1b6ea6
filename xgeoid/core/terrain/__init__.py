"""Attraction and potential of terrain, all from one quadtree."""
