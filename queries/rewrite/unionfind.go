package rewrite

// A UnionFind holds disjoint sets. A member that it has not seen is alone.
type UnionFind[T comparable] map[T]T

// Find returns the member that stands for the set of c.
func (u UnionFind[T]) Find(c T) T {
	for parent, ok := u[c]; ok; parent, ok = u[c] {
		c = parent
	}
	return c
}

// Join reports whether a and b were apart.
func (u UnionFind[T]) Join(a, b T) bool {
	if a, b = u.Find(a), u.Find(b); a == b {
		return false
	}
	u[b] = a
	return true
}
