package ddl

import (
	"maps"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// bindSetSchema binds ALTER ... SET SCHEMA.
func bindSetSchema(n *parse.Node, cat catalog.Reader) (*Definition, error) {
	object, space := n.Str("objectType"), n.Str("newschema")
	d := &Definition{Tag: "ALTER " + parse.ConstructName(object)}
	if objectKinds[object] == "" {
		return nil, sqlerr.Unsupported("%s ... SET SCHEMA", d.Tag)
	}
	if d.skipsMissing(n, cat) {
		return d, nil
	}
	name := n.Get("relation").Str("relname")
	kind, _, err := alteredRelation(n.Get("relation"), objectKinds[object], cat)
	switch {
	case err != nil:
		return nil, err
	case kind == catalog.IndexKind:
		return nil, sqlerr.New(sqlerr.WrongObjectType, "cannot change the schema of index %q, which is its table's", name)
	case kind == catalog.SequenceKind && isOwned(cat, name):
		return nil, sqlerr.New(sqlerr.FeatureNotSupported, "cannot move sequence %q into another schema than that of the table which owns it", name)
	case space == catalog.TemporaryAlias || catalog.IsTemporarySchema(cat, space) || catalog.IsTemporary(cat, name):
		return nil, sqlerr.New(sqlerr.FeatureNotSupported, "cannot move objects into or out of temporary schemas")
	}
	if _, err := catalog.LookUp(cat, space, name, nil, nil); err != nil {
		return nil, err
	}
	r := &renaming{catalog: cat, names: map[string]string{}}
	if err := r.move(name, space); err != nil {
		return nil, err
	}
	return d, d.rename(r)
}

func isOwned(cat catalog.Reader, sequence string) bool {
	return slices.ContainsFunc(cat.TableNames(), func(name string) bool {
		return slices.ContainsFunc(cat.Schema(name).Columns, func(c schema.Column) bool { return c.Sequence == sequence })
	})
}

// move adds a relation to those that are renamed, with its indexes and the sequences that it owns.
func (r *renaming) move(relation, space string) error {
	names := []string{relation}
	if table := r.catalog.Schema(relation); table != nil {
		names = append(names, table.PrimaryKeyName)
		for _, index := range table.AllIndexes() {
			names = append(names, index.Name)
		}
		for _, column := range table.Columns {
			names = append(names, column.Sequence)
		}
	}
	for _, name := range names {
		moved := r.inSchema(name, space)
		if name == "" || moved == name {
			continue
		}
		if kind, _ := catalog.RelationNamed(r.catalog, moved); kind != "" {
			return errTaken(kind, moved)
		}
		if found, _ := catalog.SplitName(r.catalog, moved); found != space {
			return sqlerr.Unsupported("the name %q, which starts with a schema's and a dot,", moved)
		}
		r.names[name] = moved
	}
	return nil
}

func (r *renaming) inSchema(stored, space string) string {
	_, name := catalog.SplitName(r.catalog, stored)
	return catalog.StoredName(space, name)
}

func bindRenameSchema(from, to string, cat catalog.Reader) (*Definition, error) {
	switch {
	case from == catalog.PublicSchema:
		return nil, sqlerr.Unsupported("renaming the schema public")
	case !catalog.HasSchema(cat, from) || catalog.IsTemporarySchema(cat, from):
		return nil, catalog.ErrNoSchema(from)
	}
	if err := checkNewSchema(cat, to); err != nil {
		return nil, err
	}
	tables, _, _ := namesIn(cat, from)
	if slices.ContainsFunc(tables, func(name string) bool { return cat.Schema(name).Foreign != nil }) {
		return nil, sqlerr.Unsupported("renaming a schema that holds a foreign table")
	}
	d, space := &Definition{Tag: "ALTER SCHEMA", Next: emptySchema(from, to)}, *catalog.Objects(cat)[schema.NamespaceKey+from].Namespace
	space.Name = to
	d.Objects.set(schema.NamespaceKey+to, schema.Object{Namespace: &space})
	return d, nil
}

// emptySchema moves a schema's types into another, a step for each. Its last step moves the relations, and drops the schema.
func emptySchema(from, to string) func(catalog.Reader) (*Definition, error) {
	return func(cat catalog.Reader) (*Definition, error) {
		d := &Definition{}
		if left := typesIn(cat, from); len(left) > 0 {
			u := *left[0]
			u.Schema, d.Next = to, emptySchema(from, to)
			if u.Kind == schema.ExtensionKind { // whose type is found in any schema
				d.Objects.set(u.Key(), schema.Object{Type: &u})
				return d, nil
			}
			return d, (&typeChange{Definition: d, catalog: cat}).setRenamed(&u)
		}
		r := &renaming{catalog: cat, names: map[string]string{}}
		for _, name := range slices.Concat(namesIn(cat, from)) {
			if err := r.move(name, to); err != nil {
				return nil, err
			}
		}
		d.Objects.set(schema.NamespaceKey+from, schema.Object{})
		return d, d.rename(r)
	}
}

// rename gives relations their new names, and follows those in every view and default.
func (d *Definition) rename(r *renaming) error {
	// Each alteration mends the foreign keys to its table, so a later one must have those as they are by then.
	done := map[string]string{}
	for _, name := range r.catalog.TableNames() {
		done[name] = r.nameOf(name)
		t := newTableBuilder(parse.Statement{}, r.catalog, r.catalog.Schema(name))
		isChanged, err := r.rewriteTable(t, done)
		if err == nil && isChanged {
			err = d.alter(t)
		}
		if err != nil {
			return err
		}
	}
	for _, name := range r.catalog.ViewNames() {
		old := r.catalog.View(name)
		view, err := r.rewriteView(old)
		if err != nil {
			return err
		}
		if view != old {
			d.DropViews, d.SetViews = append(d.DropViews, name), append(d.SetViews, view)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.names)) {
		if old := catalog.SequenceNamed(r.catalog, name); old != nil {
			q := *old
			q.Name = r.names[name]
			d.Objects.set(schema.SequenceKey+name, schema.Object{})
			d.Objects.setSequence(&q)
		}
	}
	return nil
}

func (r *renaming) rewriteTable(t *tableBuilder, targets map[string]string) (isChanged bool, err error) {
	table, old := t.table, t.old
	for c := range table.Columns {
		column := &table.Columns[c]
		if column.Default, err = r.rewriteDefault(column.Default); err != nil {
			return false, err
		}
		column.Sequence = r.nameOf(column.Sequence)
		isChanged = isChanged || column.Default != old.Columns[c].Default || column.Sequence != old.Columns[c].Sequence
	}
	if old.Query != nil {
		if table.Query, err = r.rewriteView(old.Query); err != nil {
			return false, err
		}
	}
	for k, key := range table.ForeignKeys {
		if renamed := targets[key.Target]; renamed != "" {
			table.ForeignKeys[k].Target = renamed
		}
	}
	if table.Name = r.nameOf(old.Name); table.Name == old.Name {
		return isChanged || table.Query != old.Query, nil
	}
	space, _ := catalog.SplitName(r.catalog, table.Name)
	move := func(name *string) {
		if *name != "" {
			moved := r.inSchema(*name, space)
			t.moveComment(*name, moved)
			*name = moved
		}
	}
	move(&table.PrimaryKeyName)
	for i := range table.Indexes {
		move(&table.Indexes[i].Name)
	}
	for k := range table.ForeignKeys {
		move(&table.ForeignKeys[k].Name)
	}
	for i := range table.Checks {
		move(&table.Checks[i].Name)
	}
	return true, t.renameInExpressions("", "")
}
