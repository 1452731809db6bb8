package ddl

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// alteredRelation finds what an ALTER names. As in PostgreSQL, ALTER TABLE and ALTER INDEX take any kind.
func alteredRelation(relation *parse.Node, wanted string, cat catalog.Reader) (kind string, table *schema.Table, err error) {
	name := relation.Str("relname")
	switch kind, table = catalog.RelationNamed(cat, name); {
	case kind == "":
		_, err = catalog.FindTable(relation, cat)
	case wanted != catalog.TableKind && wanted != catalog.IndexKind && kind != wanted:
		err = parse.PointAt(relation, catalog.ErrWrongKind(name, kind, wanted))
	}
	return kind, table, err
}

func bindRename(parsed parse.Statement, cat catalog.Reader) (*Definition, error) {
	n := parsed.Tree
	relation, object, from, to := n.Get("relation"), n.Str("renameType"), n.Str("subname"), n.Str("newname")
	owner := object
	switch {
	case object == "OBJECT_SCHEMA":
		return bindRenameSchema(from, to, cat)
	case object == "OBJECT_COLUMN" && objectKinds[n.Str("relationType")] != "":
		owner = n.Str("relationType")
	case object == "OBJECT_COLUMN", object == "OBJECT_TABCONSTRAINT":
		owner = "OBJECT_TABLE"
	case objectKinds[object] == "":
		return nil, sqlerr.Unsupported("renaming a %s", parse.ConstructName(object))
	}
	d, name, whole := &Definition{Tag: "ALTER " + parse.ConstructName(owner)}, relation.Str("relname"), owner == object
	if d.skipsMissing(n, cat) {
		return d, nil
	}
	kind, table, err := alteredRelation(relation, objectKinds[owner], cat)
	switch taken, _ := catalog.RelationNamed(cat, to); {
	case err != nil:
		return nil, err
	case whole && taken != "":
		return nil, errTaken(taken, to)
	case whole && kind != catalog.IndexKind:
		return d, d.rename(&renaming{catalog: cat, names: map[string]string{name: to}})
	case kind == catalog.ViewKind && object == "OBJECT_COLUMN":
		return d, d.renameViewColumn(cat, cat.View(name), from, to)
	case !whole && (table == nil || kind == catalog.IndexKind):
		return nil, parse.Unsupported(relation, "renaming this part of a %s", kind)
	}
	t := newTableBuilder(parsed, cat, table)
	switch {
	case whole:
		t.moveComment(name, to)
		err = t.renameIndex(name, to)
	case object == "OBJECT_COLUMN":
		if err = t.renameColumn(from, to); err == nil {
			err = d.followTable(t)
		}
	default:
		t.moveComment(from, to)
		err = t.renameConstraint(from, to)
	}
	if err != nil {
		return nil, err
	}
	return d, d.alter(t)
}

func (d *Definition) renameViewColumn(cat catalog.Reader, old *schema.View, from, to string) error {
	c := slices.Index(old.Columns, from)
	switch {
	case c < 0:
		return sqlerr.New(sqlerr.UndefinedColumn, "column %q of view %q does not exist", from, old.Name)
	case slices.Contains(old.Columns, to):
		return sqlerr.New(sqlerr.DuplicateColumn, "column %q of view %q already exists", to, old.Name)
	}
	view := *old
	view.Columns, view.Comments = slices.Clone(old.Columns), withComment(withComment(old.Comments, from, ""), to, old.Comments[from])
	view.Columns[c], d.SetViews = to, append(d.SetViews, &view)
	return d.followColumns(cat, old.Name, old.Columns, view.Columns)
}

func (t *tableBuilder) renameColumn(from, to string) error {
	c, err := catalog.NamedColumn(t.table, from)
	if err != nil {
		return err
	}
	if t.table.Column(to) >= 0 {
		return sqlerr.New(sqlerr.DuplicateColumn, "column %q of table %q already exists", to, t.table.Name)
	}
	t.table.Columns[c].Name = to
	return t.renameInExpressions(from, to)
}

func (t *tableBuilder) renameIndex(from, to string) error {
	if catalog.HasConstraint(t.table, from) && catalog.HasConstraint(t.table, to) {
		return errConstraintTaken(t.table, to)
	}
	if kind := t.kindNamed(to); kind != "" {
		return errTaken(kind, to)
	}
	if i := catalog.IndexNamed(t.table, from); i >= 0 {
		t.table.Indexes[i].Name = to
	} else {
		t.table.PrimaryKeyName = to
	}
	return nil
}

func (t *tableBuilder) renameConstraint(from, to string) error {
	key := slices.IndexFunc(t.table.ForeignKeys, func(key schema.ForeignKey) bool { return key.Name == from })
	check := slices.IndexFunc(t.table.Checks, func(check schema.Check) bool { return check.Name == from })
	switch {
	case !catalog.HasConstraint(t.table, from):
		return catalog.ErrNoConstraint(t.table, from)
	case key < 0 && check < 0:
		return t.renameIndex(from, to)
	case catalog.HasConstraint(t.table, to):
		return errConstraintTaken(t.table, to)
	case key >= 0:
		t.table.ForeignKeys[key].Name = to
	default:
		t.table.Checks[check].Name = to
	}
	return nil
}
