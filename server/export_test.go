package server

// CountOldVersions spares a test the wait for the next count.
func (n *Node) CountOldVersions() { n.countOldVersions() }
