package bind

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
)

// namesIn lists the tables, views and sequences whose stored names start with a schema's.
func namesIn(catalog Catalog, space string) (tables, views, sequences []string) {
	outside := func(name string) bool { return !strings.HasPrefix(name, space+".") }
	for _, object := range objectsOf(catalog) {
		if object.Sequence != nil {
			sequences = append(sequences, object.Sequence.Name)
		}
	}
	slices.Sort(sequences)
	return slices.DeleteFunc(catalog.TableNames(), outside), slices.DeleteFunc(catalog.ViewNames(), outside), slices.DeleteFunc(sequences, outside)
}

func bindCreateSchema(n *node, catalog Catalog) (*Definition, error) {
	d, name := &Definition{Tag: "CREATE SCHEMA"}, n.str("schemaname")
	switch exists := hasSchema(catalog, name) || name == standardSchema; {
	case name == "" || n.has("schemaElts"):
		return nil, sqlerr.Unsupported("CREATE SCHEMA without a name, or with statements in it,")
	case exists && n.has("if_not_exists"):
		d.Notices = []string{fmt.Sprintf("schema %q already exists, skipping", name)}
		return d, nil
	case exists:
		return nil, sqlerr.New(sqlerr.DuplicateSchema, "schema %q already exists", name)
	case strings.HasPrefix(name, "pg_"):
		return nil, sqlerr.New(sqlerr.ReservedName, `a schema's name cannot start with "pg_"`)
	case strings.Contains(name, "."):
		return nil, sqlerr.Unsupported("a dot in a schema's name")
	}
	if taken := slices.Concat(namesIn(catalog, name)); len(taken) > 0 {
		return nil, sqlerr.Unsupported("a schema %q beside a relation named %q", name, taken[0])
	}
	d.Objects.set(schema.NamespaceKey+name, schema.Object{Namespace: &schema.Namespace{Name: name}})
	return d, nil
}

func bindDropSchema(n *node, catalog Catalog) (*Definition, error) {
	d := &Definition{Tag: "DROP SCHEMA"}
	r := newDropper(d, catalog)
	r.cascade = n.str("behavior") == "DROP_CASCADE"
	var sequences []string
	for _, space := range n.names("objects") {
		switch {
		case space == publicSchema:
			return nil, sqlerr.Unsupported("dropping the schema public")
		case !hasSchema(catalog, space) && n.has("missing_ok"):
			r.notice("schema %q does not exist, skipping", space)
			continue
		case !hasSchema(catalog, space):
			return nil, errNoSchema(space)
		}
		tables, views, more := namesIn(catalog, space)
		for _, name := range slices.Concat(tables, views, more) {
			if err := r.follow(fmt.Sprintf("%q", name), fmt.Sprintf("schema %q", space)); err != nil {
				return nil, err
			}
		}
		d.DropTables, d.DropViews, sequences = append(d.DropTables, tables...), append(d.DropViews, views...), append(sequences, more...)
		d.Objects.set(schema.NamespaceKey+space, schema.Object{})
	}
	for _, name := range slices.Concat(d.DropTables, d.DropViews) {
		if err := r.dropDependents(name, fmt.Sprintf("%q", name)); err != nil {
			return nil, err
		}
	}
	for _, name := range sequences {
		if err := r.dropSequence(name); err != nil {
			return nil, err
		}
	}
	return d, r.finish()
}

// dropDependents deals with the keys, views and sequences that hang on a table or view.
func (r *dropper) dropDependents(name, what string) error {
	if err := r.dropKeysTo(name, what, r.definition.DropTables); err != nil {
		return err
	}
	if table := r.catalog.Schema(name); table != nil {
		for _, column := range table.Columns {
			if column.Sequence == "" {
				continue
			}
			if err := r.dropSequence(column.Sequence); err != nil {
				return err
			}
		}
	}
	return r.dropViewsUsing(name, what)
}

// bindOwner accepts a schema's new owner, which changes nothing: rights are the same for all objects.
func bindOwner(n *node, catalog Catalog) (*Definition, error) {
	switch name := n.str("object"); {
	case n.str("objectType") != "OBJECT_SCHEMA":
		return nil, refuse(n)
	case !hasSchema(catalog, name):
		return nil, errNoSchema(name)
	}
	return &Definition{Tag: "ALTER SCHEMA"}, nil
}

func withComment(comments map[string]string, name, text string) map[string]string {
	changed := map[string]string{}
	maps.Copy(changed, comments)
	if changed[name] = text; text == "" {
		delete(changed, name)
	}
	return changed
}

func bindComment(n *node, catalog Catalog) (*Definition, error) {
	d, object, parts, text := &Definition{Tag: "COMMENT"}, n.str("objtype"), n.get("object").names("items"), n.str("comment")
	wanted, isWhole := objectKinds[object]
	part := ""
	switch {
	case object == "OBJECT_SCHEMA":
		name := n.str("object")
		if !hasSchema(catalog, name) {
			return nil, errNoSchema(name)
		}
		d.Objects.set(schema.NamespaceKey+name, schema.Object{Namespace: &schema.Namespace{Name: name, Comment: text}})
		return d, nil
	case isWhole:
	case object != "OBJECT_COLUMN" && object != "OBJECT_TABCONSTRAINT":
		return nil, refuse(n)
	case len(parts) < 2:
		return nil, sqlerr.New(sqlerr.SyntaxError, "column name must be qualified")
	default:
		parts, part = parts[:len(parts)-1], parts[len(parts)-1]
	}
	name, err := storedOf(catalog, parts)
	kind, table := relationNamed(catalog, name)
	switch {
	case err != nil:
		return nil, err
	case kind == "":
		return nil, sqlerr.New(sqlerr.UndefinedTable, "relation %q does not exist", name)
	case isWhole && kind != wanted, !isWhole && kind != tableKind && (kind != viewKind || object != "OBJECT_COLUMN"):
		return nil, errWrongKind(name, kind, pick(isWhole, wanted, tableKind))
	case kind == sequenceKind:
		q := *sequenceNamed(catalog, name)
		q.Comment = text
		d.Objects.setSequence(&q)
		return d, nil
	case kind == viewKind:
		view := *catalog.View(name)
		if !isWhole && !slices.Contains(view.Columns, part) {
			return nil, sqlerr.New(sqlerr.UndefinedColumn, "column %q of view %q does not exist", part, name)
		}
		view.Comments, d.SetViews = withComment(view.Comments, part, text), []*schema.View{&view}
		return d, nil
	}
	t := newTableBuilder(Parsed{}, catalog, table)
	switch space, _ := splitName(catalog, name); object {
	case "OBJECT_COLUMN":
		c, err := namedColumn(t.table, part)
		if err != nil {
			return nil, err
		}
		t.table.Columns[c].Comment = text
	case "OBJECT_TABCONSTRAINT":
		if part = storedName(space, part); !hasConstraint(table, part) {
			return nil, errNoConstraint(table, part)
		}
		t.table.Comments = withComment(table.Comments, part, text)
	default:
		t.table.Comments = withComment(table.Comments, pick(kind == indexKind, name, ""), text)
	}
	return d, d.alter(t)
}

// dropStrayComments drops those of constraints and indexes that are gone.
func (t *tableBuilder) dropStrayComments() {
	for name := range t.table.Comments {
		if name != "" && !hasConstraint(t.table, name) && indexNamed(t.table, name) < 0 {
			t.table.Comments = withComment(t.table.Comments, name, "")
		}
	}
}

// moveComment follows a constraint or an index that is renamed.
func (t *tableBuilder) moveComment(from, to string) {
	if text := t.table.Comments[from]; text != "" {
		t.table.Comments = withComment(t.table.Comments, to, text)
	}
}
