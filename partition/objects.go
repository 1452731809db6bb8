package partition

import (
	"rpkdb/internal/schema"
)

// Objects returns the users, schemas and sequences by their keys. The map must not be changed.
func (v *Version) Objects() map[string]schema.Object {
	if v.catalog == nil {
		return nil
	}
	return v.catalog.objects
}

// HasUsers tells whether any of the objects is a user.
func (v *Version) HasUsers() bool { return v.catalog != nil && v.catalog.hasUsers }

// SetObjects adds or replaces objects, and removes those that are given as the zero Object.
func (d *Draft) SetObjects(changes map[string]schema.Object) {
	d.version = d.version.redefined()
	d.version.catalog.changeObjects(changes)
}

// changeObjects is for a catalog that nothing shares yet.
func (c *catalog) changeObjects(changes map[string]schema.Object) {
	if len(changes) > 0 {
		c.objects = withChanges(c.objects, changes)
		c.hasUsers = schema.HasUsers(c.objects)
	}
}
