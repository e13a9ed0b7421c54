"""The tools that only repeat a paper. The main job never imports them."""
