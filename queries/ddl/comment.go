package ddl

import (
	"maps"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

func withComment(comments map[string]string, name, text string) map[string]string {
	changed := map[string]string{}
	maps.Copy(changed, comments)
	if changed[name] = text; text == "" {
		delete(changed, name)
	}
	return changed
}

func bindComment(n *parse.Node, cat catalog.Reader) (*Definition, error) {
	d, object, parts, text := &Definition{Tag: "COMMENT"}, n.Str("objtype"), n.Get("object").Names("items"), n.Str("comment")
	wanted, isWhole := objectKinds[object]
	part := ""
	switch {
	case object == "OBJECT_SCHEMA":
		name := n.Str("object")
		if !catalog.HasSchema(cat, name) || catalog.IsTemporarySchema(cat, name) {
			return nil, catalog.ErrNoSchema(name)
		}
		d.Objects.set(schema.NamespaceKey+name, schema.Object{Namespace: &schema.Namespace{Name: name, Comment: text}})
		return d, nil
	case isWhole:
	case object != "OBJECT_COLUMN" && object != "OBJECT_TABCONSTRAINT":
		return nil, parse.UnsupportedStatement(n)
	case len(parts) < 2:
		return nil, sqlerr.New(sqlerr.SyntaxError, "column name must be qualified")
	default:
		parts, part = parts[:len(parts)-1], parts[len(parts)-1]
	}
	name, err := catalog.Resolve(cat, parts)
	kind, table := catalog.RelationNamed(cat, name)
	switch {
	case err != nil:
		return nil, err
	case kind == "":
		return nil, sqlerr.New(sqlerr.UndefinedTable, "relation %q does not exist", name)
	case isWhole && kind != wanted, !isWhole && kind != catalog.TableKind && (kind != catalog.ViewKind && kind != catalog.MaterializedKind || object != "OBJECT_COLUMN"):
		return nil, catalog.ErrWrongKind(name, kind, pick(isWhole, wanted, catalog.TableKind))
	case kind == catalog.SequenceKind:
		q := *catalog.SequenceNamed(cat, name)
		q.Comment = text
		d.Objects.setSequence(&q)
		return d, nil
	case kind == catalog.ViewKind:
		view := *cat.View(name)
		if !isWhole && !slices.Contains(view.Columns, part) {
			return nil, sqlerr.New(sqlerr.UndefinedColumn, "column %q of view %q does not exist", part, name)
		}
		view.Comments, d.SetViews = withComment(view.Comments, part, text), []*schema.View{&view}
		return d, nil
	}
	t := newTableBuilder(parse.Statement{}, cat, table)
	switch space, _ := catalog.SplitName(cat, name); object {
	case "OBJECT_COLUMN":
		c, err := catalog.NamedColumn(t.table, part)
		if err != nil {
			return nil, err
		}
		t.table.Columns[c].Comment = text
	case "OBJECT_TABCONSTRAINT":
		if part = catalog.StoredName(space, part); !catalog.HasConstraint(table, part) {
			return nil, catalog.ErrNoConstraint(table, part)
		}
		t.table.Comments = withComment(table.Comments, part, text)
	default:
		t.table.Comments = withComment(table.Comments, pick(kind == catalog.IndexKind, name, ""), text)
	}
	return d, d.alter(t)
}

// dropStrayComments drops the comments of constraints and indexes that are gone.
func (t *tableBuilder) dropStrayComments() {
	for name := range t.table.Comments {
		if name != "" && !catalog.HasConstraint(t.table, name) && !catalog.HasIndex(t.table, name) {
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
