package ddl

import (
	"fmt"
	"maps"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// A dropper deals with what depends on something that is dropped: it refuses, or with CASCADE drops that too.
type dropper struct {
	definition *Definition
	catalog    catalog.Reader
	cascade    bool
	// altered holds the tables that stay but lose a key or an index.
	altered map[string]*tableBuilder
}

func newDropper(d *Definition, cat catalog.Reader) *dropper {
	return &dropper{definition: d, catalog: cat, altered: map[string]*tableBuilder{}}
}

func (r *dropper) notice(format string, args ...any) {
	r.definition.Notices = append(r.definition.Notices, fmt.Sprintf(format, args...))
}

func (r *dropper) alteredTable(name string) *schema.Table {
	if r.altered[name] == nil {
		r.altered[name] = newTableBuilder(parse.Statement{}, r.catalog, r.catalog.Schema(name))
	}
	return r.altered[name].table
}

func (r *dropper) finish() error {
	for _, name := range slices.Sorted(maps.Keys(r.altered)) {
		if err := r.definition.alter(r.altered[name]); err != nil {
			return err
		}
	}
	return nil
}

// cascadeTo allows a dependent object to be dropped with another only under CASCADE. Both are named as in a message.
func (r *dropper) cascadeTo(dependent, what string) error {
	if !r.cascade {
		return sqlerr.New(sqlerr.DependentObjectsStillExist, "cannot drop %s because %s depends on it; CASCADE would drop that too", what, dependent)
	}
	r.notice("drop cascades to %s", dependent)
	return nil
}

func (r *dropper) dropViewsUsing(name, what string) error {
	for _, view := range viewsUsing(r.catalog, name) {
		if err := r.dropDependentView(view.Name, what); err != nil {
			return err
		}
	}
	return nil
}

func (r *dropper) dropDependentView(name, what string) error {
	d := r.definition
	if d.drops(name) {
		return nil
	}
	kind, _ := catalog.RelationNamed(r.catalog, name)
	if err := r.cascadeTo(fmt.Sprintf("%s %q", kind, name), what); err != nil {
		return err
	}
	if kind == catalog.MaterializedKind {
		d.DropTables = append(d.DropTables, name)
	} else {
		d.DropViews = append(d.DropViews, name)
	}
	return r.dropViewsUsing(name, what)
}

var objectKinds = map[string]string{
	"OBJECT_MATVIEW": catalog.MaterializedKind, "OBJECT_TABLE": catalog.TableKind, "OBJECT_VIEW": catalog.ViewKind, "OBJECT_INDEX": catalog.IndexKind, "OBJECT_SEQUENCE": catalog.SequenceKind,
}

func bindDrop(n *parse.Node, cat catalog.Reader) (*Definition, error) {
	d := &Definition{Tag: "DROP " + parse.ConstructName(n.Str("removeType"))}
	kind, known := objectKinds[n.Str("removeType")]
	if n.Str("removeType") == "OBJECT_SCHEMA" {
		return bindDropSchema(n, cat)
	} else if !known {
		return nil, sqlerr.Unsupported("%s", d.Tag)
	}
	r := newDropper(d, cat)
	r.cascade = n.Str("behavior") == "DROP_CASCADE"
	names, err := r.existing(n.List("objects"), kind, n.Has("missing_ok"))
	if err != nil {
		return nil, err
	}
	switch kind {
	case catalog.TableKind, catalog.MaterializedKind:
		d.DropTables = slices.Clone(names)
	case catalog.ViewKind:
		d.DropViews = slices.Clone(names)
	}
	for _, name := range names {
		what := fmt.Sprintf("%s %q", kind, name)
		switch kind {
		case catalog.IndexKind:
			err = r.dropIndex(name)
		case catalog.SequenceKind:
			err = r.dropSequence(name)
		default:
			err = r.dropDependents(name, what)
		}
		if err != nil {
			return nil, err
		}
	}
	return d, r.finish()
}

// existing returns the names in a DROP, each once. With IF EXISTS it leaves out those that are missing.
func (r *dropper) existing(objects []*parse.Node, kind string, optional bool) ([]string, error) {
	var names []string
	for _, object := range objects {
		parts := object.Names("items")
		name, err := catalog.Resolve(r.catalog, parts)
		found, _ := catalog.RelationNamed(r.catalog, name)
		switch {
		case len(parts) > 2:
			return nil, err
		case found == "" && optional:
			r.notice("%s %q does not exist, skipping", kind, parts[len(parts)-1])
		case err != nil:
			return nil, err
		case found == "" && kind == catalog.IndexKind:
			return nil, sqlerr.New(sqlerr.UndefinedObject, "index %q does not exist", name)
		case found == "":
			near := words.Suggest(name, slices.Concat(r.catalog.TableNames(), r.catalog.ViewNames()))
			return nil, sqlerr.New(sqlerr.UndefinedTable, "%s %q does not exist%s", kind, name, near)
		case found != kind:
			return nil, catalog.ErrWrongKind(name, found, kind)
		case !slices.Contains(names, name):
			names = append(names, name)
		}
	}
	return names, nil
}

func (r *dropper) dropIndex(name string) error {
	_, owner := catalog.RelationNamed(r.catalog, name)
	table := r.alteredTable(owner.Name)
	i := catalog.IndexNamed(table, name)
	if i < 0 || table.Indexes[i].Constraint {
		return sqlerr.New(sqlerr.DependentObjectsStillExist,
			"cannot drop index %q because a constraint of table %q requires it; drop that with ALTER TABLE", name, table.Name)
	}
	table.Indexes = slices.Delete(table.Indexes, i, i+1)
	return r.dropKeysToLost(r.altered[owner.Name], fmt.Sprintf("index %q", name))
}

func bindTruncate(n *parse.Node, cat catalog.Reader) (*Definition, error) {
	d := &Definition{Tag: "TRUNCATE TABLE"}
	for _, relation := range n.List("relations") {
		table, err := catalog.BaseTable(relation, cat)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(d.Truncate, table.Name) {
			d.Truncate = append(d.Truncate, table.Name)
		}
	}
	for i := 0; i < len(d.Truncate); i++ {
		for _, column := range cat.Schema(d.Truncate[i]).Columns {
			if q := catalog.SequenceNamed(cat, column.Sequence); q != nil && n.Has("restart_seqs") {
				d.Objects.restart(*q, q.Start)
			}
		}
		for _, name := range cat.TableNames() {
			if !refersTo(cat.Schema(name), d.Truncate[i]) || slices.Contains(d.Truncate, name) {
				continue
			}
			if n.Str("behavior") != "DROP_CASCADE" {
				if !slices.ContainsFunc(cat.Schema(name).ForeignKeys, func(key schema.ForeignKey) bool {
					return key.Target == d.Truncate[i] && key.Validity != schema.NotEnforced
				}) {
					continue
				}
				return nil, sqlerr.New(sqlerr.FeatureNotSupported,
					"cannot truncate table %q, which table %q refers to; name both, or add CASCADE", d.Truncate[i], name)
			}
			d.Truncate, d.Notices = append(d.Truncate, name), append(d.Notices, fmt.Sprintf("truncate cascades to table %q", name))
		}
	}
	return d, nil
}
