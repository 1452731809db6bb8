package partition

import (
	"maps"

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
	d.version = d.version.clone()
	d.version.makeCatalog(d.version.catalog.views)
	d.version.catalog.changeObjects(changes)
}

// changeObjects is for a catalog that nothing shares yet.
func (c *catalog) changeObjects(changes map[string]schema.Object) {
	objects := make(map[string]schema.Object, len(c.objects)+len(changes))
	maps.Copy(objects, c.objects)
	for key, object := range changes {
		if objects[key] = object; object == (schema.Object{}) {
			delete(objects, key)
		}
	}
	c.objects, c.hasUsers = objects, schema.HasUsers(objects)
}

// graftObjects takes those with the given keys as they are in from.
func (c *catalog) graftObjects(from *Version, keys []string) {
	changes := make(map[string]schema.Object, len(keys))
	for _, key := range keys {
		changes[key] = from.Objects()[key]
	}
	c.changeObjects(changes)
}
