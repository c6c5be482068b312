"""`calim serve`: paced drills, their HTTP API, and the operator's console."""
