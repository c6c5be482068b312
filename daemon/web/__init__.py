"""What pages share: the diagram of a grid, the base style, and the making of self-contained files."""
