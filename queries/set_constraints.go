package queries

import (
	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// SetConstraints says when a transaction checks some deferrable foreign keys.
type SetConstraints struct {
	// Keys is nil for ALL.
	Keys     []schema.ForeignKey
	Deferred bool
}

func bindSetConstraints(n *parse.Node, cat catalog.Reader) (*SetConstraints, error) {
	set := &SetConstraints{Deferred: n.Has("deferred")}
	for _, name := range n.List("constraints") {
		if err := parse.OnlyFields(name, "schemaname", "relname", "inh", "relpersistence"); err != nil {
			return nil, err
		}
		if err := set.add(name.Str("schemaname"), name.Str("relname"), cat); err != nil {
			return nil, parse.PointAt(name, err)
		}
	}
	return set, nil
}

// add takes every constraint of a name in the first schema that has one, since each table names its own.
func (set *SetConstraints) add(space, name string, cat catalog.Reader) error {
	owners := func(stored string) (tables []*schema.Table) {
		for _, table := range cat.TableNames() {
			if def := cat.Schema(table); catalog.HasConstraint(def, stored) {
				tables = append(tables, def)
			}
		}
		return tables
	}
	stored, err := catalog.LookUp(cat, space, name, catalog.SearchPath(cat), func(stored string) bool { return owners(stored) != nil })
	if err != nil {
		return err
	}
	tables := owners(stored)
	if tables == nil {
		return sqlerr.New(sqlerr.UndefinedObject, "constraint %q does not exist", name)
	}
	if set.Keys == nil {
		set.Keys = []schema.ForeignKey{}
	}
	for _, table := range tables {
		if k := catalog.ForeignKeyNamed(table, stored); k >= 0 && table.ForeignKeys[k].Timing != schema.NotDeferrable {
			set.Keys = append(set.Keys, table.ForeignKeys[k])
		} else if set.Deferred {
			return sqlerr.New(sqlerr.WrongObjectType, "constraint %q is not deferrable", name)
		}
	}
	return nil
}
