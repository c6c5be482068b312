"""The kinds of thing that a plan can change, each as columns of the program. A new device is a new file."""
