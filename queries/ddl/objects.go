package ddl

import (
	"crypto/rand"
	"maps"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
)

// Objects are changes to schemas and sequences, by key. The zero Object removes one.
type Objects map[string]schema.Object

func (o *Objects) set(key string, object schema.Object) {
	if *o == nil {
		*o = Objects{}
	}
	(*o)[key] = object
}

func (o *Objects) add(others Objects) {
	for key, object := range others {
		o.set(key, object)
	}
}

func (o *Objects) setSequence(q *schema.Sequence) {
	o.set(schema.SequenceKey+q.Name, schema.Object{Sequence: q})
}

// objectCatalog is a catalog whose schemas and sequences are given apart from it.
type objectCatalog struct {
	catalog.Reader
	objects Objects
}

func (c objectCatalog) Objects() map[string]schema.Object { return c.objects }

// withObjects returns the catalog as it will be after some changes.
func withObjects(cat catalog.Reader, changes Objects) catalog.Reader {
	if len(changes) == 0 {
		return cat
	}
	inner, session := catalog.Unwrap(cat)
	objects := Objects{}
	maps.Copy(objects, catalog.Objects(cat))
	maps.Copy(objects, changes)
	return catalog.InSession(objectCatalog{inner, objects}, session)
}

// restart gives a sequence a new ID, which voids the ranges that nodes hold. Dropping its counter conflicts with any range reserved meanwhile.
func (o *Objects) restart(q schema.Sequence, first int64) {
	o.set(schema.CounterKey+q.ID, schema.Object{})
	q.ID, q.First = q.Lineage()+"."+rand.Text(), first
	o.setSequence(&q)
}

// reconfigure gives a sequence other options, under which it goes on from where it has come to.
func (o *Objects) reconfigure(cat catalog.Reader, q schema.Sequence) error {
	counter := q.CounterIn(catalog.Objects(cat))
	if counter.Last < q.Min || counter.Last > q.Max {
		return sqlerr.New(sqlerr.InvalidParameterValue, "sequence %q has come to %d, which is outside its new bounds", q.Name, counter.Last)
	}
	first, _, err := q.Advance(&counter, 1)
	if err == nil {
		o.restart(q, first)
	}
	return err
}
