"""From a project's files to a graph of nodes, and from a node to SQL."""
