"""The one engine behind batch runs, drills, what-ifs and studies."""
