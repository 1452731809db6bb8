package ddl

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// bindRename refuses to rename what the text of a view relies on.
func bindRename(parsed parse.Statement, cat catalog.Reader) (*Definition, error) {
	n := parsed.Tree
	relation, object, to := n.Get("relation"), n.Str("renameType"), n.Str("newname")
	wanted, whole := objectKinds[object]
	d := &Definition{Tag: "ALTER TABLE"}
	switch {
	case whole:
		d.Tag = "ALTER " + parse.ConstructName(object)
	case object != "OBJECT_COLUMN" && object != "OBJECT_TABCONSTRAINT":
		return nil, sqlerr.Unsupported("renaming a %s", parse.ConstructName(object))
	}
	if d.skipsMissing(n, cat) {
		return d, nil
	}
	name := relation.Str("relname")
	kind, table := catalog.RelationNamed(cat, name)
	switch space := relation.Str("schemaname"); {
	case kind == "" || space != "" && space != "public":
		_, err := catalog.FindTable(relation, cat)
		return nil, err
	case kind == catalog.SequenceKind:
		return nil, sqlerr.Unsupported("renaming a sequence")
	case (wanted == catalog.ViewKind || wanted == catalog.SequenceKind) && kind != wanted:
		return nil, parse.PointAt(relation, catalog.ErrWrongKind(name, kind, wanted))
	case !whole && kind != catalog.TableKind:
		return nil, parse.Unsupported(relation, "renaming a part of a view or index")
	}
	if taken, _ := catalog.RelationNamed(cat, to); whole && taken != "" {
		return nil, errTaken(taken, to)
	}
	if views := viewsUsing(cat, name); whole && len(views) > 0 {
		return nil, sqlerr.Unsupported("renaming %s %q, which view %q uses,", kind, name, views[0].Name)
	}
	if kind == catalog.ViewKind {
		view := *cat.View(name)
		view.Name = to
		d.DropViews, d.SetViews = []string{name}, []*schema.View{&view}
		return d, nil
	}
	t := newTableBuilder(parsed, cat, table)
	var err error
	switch {
	case kind == catalog.IndexKind:
		t.moveComment(name, to)
		err = t.renameIndex(name, to)
	case whole:
		err = t.renameTable(to)
	case object == "OBJECT_COLUMN":
		err = t.renameColumn(n.Str("subname"), to)
	default:
		t.moveComment(n.Str("subname"), to)
		err = t.renameConstraint(n.Str("subname"), to)
	}
	if err != nil {
		return nil, err
	}
	return d, d.alter(t)
}

func (t *tableBuilder) renameTable(to string) error {
	for i, key := range t.table.ForeignKeys {
		if key.Target == t.table.Name {
			t.table.ForeignKeys[i].Target = to
		}
	}
	t.table.Name = to
	return t.renameInExpressions("", "")
}

func (t *tableBuilder) renameColumn(from, to string) error {
	c, err := catalog.NamedColumn(t.table, from)
	if err != nil {
		return err
	}
	if t.table.Column(to) >= 0 {
		return sqlerr.New(sqlerr.DuplicateColumn, "column %q of table %q already exists", to, t.table.Name)
	}
	for _, view := range viewsUsing(t.catalog, t.table.Name) {
		// The view must neither lose the old name nor come to mean this column by the new one.
		affected, err := viewHas(view, func(n *parse.Node) bool { return n.Text == from || n.Text == to || n.Has("isNatural") })
		if err != nil {
			return err
		}
		if affected {
			return sqlerr.Unsupported("renaming column %q to %q, where view %q may use either name,", from, to, view.Name)
		}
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
