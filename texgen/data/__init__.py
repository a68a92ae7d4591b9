"""Textures, image files and patches."""
