"""`calim serve`: the drills and their console, over HTTP."""
