package ddl

import (
	"fmt"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// namesIn lists the tables, views and sequences whose stored names start with a schema's.
func namesIn(cat catalog.Reader, space string) (tables, views, sequences []string) {
	outside := func(name string) bool { return !strings.HasPrefix(name, space+".") }
	for _, object := range catalog.Objects(cat) {
		if object.Sequence != nil {
			sequences = append(sequences, object.Sequence.Name)
		}
	}
	slices.Sort(sequences)
	return slices.DeleteFunc(cat.TableNames(), outside), slices.DeleteFunc(cat.ViewNames(), outside), slices.DeleteFunc(sequences, outside)
}

func checkNewSchema(cat catalog.Reader, name string) error {
	switch {
	case catalog.HasSchema(cat, name) || name == catalog.InformationSchema:
		return sqlerr.New(sqlerr.DuplicateSchema, "schema %q already exists", name)
	case strings.HasPrefix(name, "pg_"):
		return sqlerr.New(sqlerr.ReservedName, `a schema's name cannot start with "pg_"`)
	case strings.Contains(name, "."):
		return sqlerr.Unsupported("a dot in a schema's name")
	}
	if taken := slices.Concat(namesIn(cat, name)); len(taken) > 0 {
		return sqlerr.Unsupported("a schema %q beside a relation named %q", name, taken[0])
	}
	return nil
}

func bindCreateSchema(n *parse.Node, cat catalog.Reader) (*Definition, error) {
	d, name := &Definition{Tag: "CREATE SCHEMA"}, n.Str("schemaname")
	if name == "" || n.Has("schemaElts") {
		return nil, sqlerr.Unsupported("CREATE SCHEMA without a name, or with statements in it,")
	}
	if err := checkNewSchema(cat, name); sqlerr.CodeOf(err) == sqlerr.DuplicateSchema && n.Has("if_not_exists") {
		d.Notices = []string{fmt.Sprintf("schema %q already exists, skipping", name)}
		return d, nil
	} else if err != nil {
		return nil, err
	}
	d.Objects.set(schema.NamespaceKey+name, schema.Object{Namespace: &schema.Namespace{Name: name}})
	return d, nil
}

func bindDropSchema(n *parse.Node, cat catalog.Reader) (*Definition, error) {
	d := &Definition{Tag: "DROP SCHEMA"}
	r := newDropper(d, cat)
	r.cascade = n.Str("behavior") == "DROP_CASCADE"
	var spaces []string
	for _, space := range n.Names("objects") {
		switch {
		case space == catalog.PublicSchema:
			return nil, sqlerr.Unsupported("dropping the schema public")
		case !catalog.HasSchema(cat, space) && n.Has("missing_ok"):
			r.notice("schema %q does not exist, skipping", space)
			continue
		case !catalog.HasSchema(cat, space) || catalog.IsTemporarySchema(cat, space):
			return nil, catalog.ErrNoSchema(space)
		}
		spaces = append(spaces, space)
	}
	return d, r.dropSchemas(spaces)
}

func (r *dropper) dropSchemas(spaces []string) error {
	d, cat := r.definition, r.catalog
	var sequences []string
	var userTypes []*schema.UserType
	for _, space := range spaces {
		tables, views, more := namesIn(cat, space)
		for _, name := range slices.Concat(tables, views, more) {
			if err := r.cascadeTo(fmt.Sprintf("%q", name), fmt.Sprintf("schema %q", space)); err != nil {
				return err
			}
		}
		for _, u := range typesIn(cat, space) {
			if err := r.cascadeTo(describeType(u), fmt.Sprintf("schema %q", space)); err != nil {
				return err
			}
			userTypes = append(userTypes, u)
		}
		d.DropTables, d.DropViews, sequences = append(d.DropTables, tables...), append(d.DropViews, views...), append(sequences, more...)
		d.Objects.set(schema.NamespaceKey+space, schema.Object{})
	}
	for _, name := range slices.Concat(d.DropTables, d.DropViews) {
		if err := r.dropDependents(name, fmt.Sprintf("%q", name)); err != nil {
			return err
		}
	}
	for _, name := range sequences {
		if err := r.dropSequence(name); err != nil {
			return err
		}
	}
	if err := r.dropTypes(userTypes); err != nil {
		return err
	}
	return r.finish()
}

// dropDependents drops the foreign keys, views and sequences that depend on a table or view.
func (r *dropper) dropDependents(name, what string) error {
	if err := r.dropKeysOutside(r.definition.DropTables, keysTo(name), what); err != nil {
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
func bindOwner(n *parse.Node, cat catalog.Reader) (*Definition, error) {
	switch name := n.Str("object"); {
	case n.Str("objectType") != "OBJECT_SCHEMA":
		return nil, parse.UnsupportedStatement(n)
	case !catalog.HasSchema(cat, name):
		return nil, catalog.ErrNoSchema(name)
	}
	return &Definition{Tag: "ALTER SCHEMA"}, nil
}
