"""Sliders for any declared model: a scene that computes and draws, and widgets or a page for it."""
