package bind

import (
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
)

// bindRename refuses to rename what the text of a view relies on.
func bindRename(parsed Parsed, catalog Catalog) (*Definition, error) {
	n := parsed.tree
	relation, object, to := n.get("relation"), n.str("renameType"), n.str("newname")
	wanted, whole := objectKinds[object]
	d := &Definition{Tag: "ALTER TABLE"}
	switch {
	case whole:
		d.Tag = "ALTER " + constructName(object)
	case object != "OBJECT_COLUMN" && object != "OBJECT_TABCONSTRAINT":
		return nil, sqlerr.Unsupported("renaming a %s", constructName(object))
	}
	if d.skipsMissing(n, catalog) {
		return d, nil
	}
	name := relation.str("relname")
	kind, table := relationNamed(catalog, name)
	switch space := relation.str("schemaname"); {
	case kind == "" || space != "" && space != "public":
		_, err := findTable(relation, catalog)
		return nil, err
	case kind == sequenceKind:
		return nil, sqlerr.Unsupported("renaming a sequence")
	case (wanted == viewKind || wanted == sequenceKind) && kind != wanted:
		return nil, pointAt(relation, errWrongKind(name, kind, wanted))
	case !whole && kind != tableKind:
		return nil, unsupported(relation, "renaming a part of a view or index")
	}
	if taken, _ := relationNamed(catalog, to); whole && taken != "" {
		return nil, errTaken(taken, to)
	}
	if views := viewsUsing(catalog, name); whole && len(views) > 0 {
		return nil, sqlerr.Unsupported("renaming %s %q, which view %q uses,", kind, name, views[0].Name)
	}
	if kind == viewKind {
		view := *catalog.View(name)
		view.Name = to
		d.DropViews, d.SetViews = []string{name}, []*schema.View{&view}
		return d, nil
	}
	t := newTableBuilder(parsed, catalog, table)
	var err error
	switch {
	case kind == indexKind:
		t.moveComment(name, to)
		err = t.renameIndex(name, to)
	case whole:
		err = t.renameTable(to)
	case object == "OBJECT_COLUMN":
		err = t.renameColumn(n.str("subname"), to)
	default:
		t.moveComment(n.str("subname"), to)
		err = t.renameConstraint(n.str("subname"), to)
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
	return t.renameInChecks("", "")
}

func (t *tableBuilder) renameInChecks(from, to string) (err error) {
	for i, check := range t.table.Checks {
		if t.table.Checks[i].SQL, err = renameInExpression(check.SQL, from, to); err != nil {
			return unplaced(err)
		}
	}
	return nil
}

func (t *tableBuilder) renameColumn(from, to string) error {
	c, err := namedColumn(t.table, from)
	if err != nil {
		return err
	}
	if t.table.Column(to) >= 0 {
		return sqlerr.New(sqlerr.DuplicateColumn, "column %q of table %q already exists", to, t.table.Name)
	}
	for _, view := range viewsUsing(t.catalog, t.table.Name) {
		// The view must neither lose the old name nor come to mean this column by the new one.
		affected, err := viewHas(view, func(n *node) bool { return n.text == from || n.text == to || n.has("isNatural") })
		if err != nil {
			return err
		}
		if affected {
			return sqlerr.Unsupported("renaming column %q to %q, where view %q may use either name,", from, to, view.Name)
		}
	}
	t.table.Columns[c].Name = to
	return t.renameInChecks(from, to)
}

func (t *tableBuilder) renameIndex(from, to string) error {
	if hasConstraint(t.table, from) && hasConstraint(t.table, to) {
		return errConstraintTaken(t.table, to)
	}
	if kind := t.holderOf(to); kind != "" {
		return errTaken(kind, to)
	}
	if i := indexNamed(t.table, from); i >= 0 {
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
	case !hasConstraint(t.table, from):
		return errNoConstraint(t.table, from)
	case key < 0 && check < 0:
		return t.renameIndex(from, to)
	case hasConstraint(t.table, to):
		return errConstraintTaken(t.table, to)
	case key >= 0:
		t.table.ForeignKeys[key].Name = to
	default:
		t.table.Checks[check].Name = to
	}
	return nil
}
