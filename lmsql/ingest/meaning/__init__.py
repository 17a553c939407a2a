"""What a file's columns and rows mean, judged from their headers and their values.

Each step looks at one thing and yields findings. `init` writes those that the data settles into
the project and asks about the others. A build only warns, so a project keeps its reading.
"""
