package bind

import (
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
	"rpkdb/queries/pgcatalog"
)

// mayUseCatalog tells whether the statement names any part of the catalog.
func (env *Environment) mayUseCatalog() bool {
	if !env.readsCatalog && env.root != nil {
		parse.Walk(env.root, func(n *parse.Node) {
			_, isTable := pgcatalog.RelationName(n)
			function, _ := parse.BuiltinName(n.List("funcname"))
			cast, _ := parse.BuiltinName(n.List("names"))
			_, isReferenceCast := pgcatalog.ReferenceType(cast)
			env.readsCatalog = env.readsCatalog || isTable || function == "current_schemas" || strings.HasPrefix(function, "pg_get_") || isReferenceCast
		})
		env.root = nil
	}
	return env.readsCatalog
}

func viewColumns(cat catalog.Reader, view *schema.View) (columns []schema.Column) {
	p, err := ProbeView(cat, view)
	if err != nil {
		return nil
	}
	for _, output := range p.Query.Outputs {
		columns = append(columns, schema.Column{Name: output.Name, Type: output.Type(), Domain: output.Type().Domain, Comment: view.Comments[output.Name]})
	}
	return columns
}

// catalogQuery returns the rows of a table or view of the catalog. Those of a table are constants of the statement.
func (env *Environment) catalogQuery(name string, n *parse.Node) (*logical.Select, error) {
	if sql := pgcatalog.ViewSQL(name); sql != "" {
		script, err := parse.Cached(sql)
		if err != nil {
			return nil, parse.WithoutPosition(err)
		}
		before := env.outermostRead
		query, err := env.query(script[0].Tree, surroundings{})
		env.outermostRead = before
		return query, parse.WithoutPosition(err)
	}
	columns, values := env.PGCatalog().Table(name)
	if columns == nil {
		return nil, parse.Unsupported(n, "the catalog's table %s", name)
	}
	source := env.newSource(name)
	source.Values = values
	outputs := make([]logical.Output, len(columns))
	for c, column := range columns {
		if column.Type.IsText() && !env.DefaultCollation().IsZero() {
			column.Type.Collation = types.ByteOrder // as names have in PostgreSQL
		}
		leaf := source.Leaf(c, source.Alias+"."+column.Name, column.Type)
		source.Columns, outputs[c] = append(source.Columns, leaf), logical.Output{Name: column.Name, Expr: leaf}
	}
	query := logical.Over(source)
	query.Outputs = outputs
	return query, nil
}

func (j *block) useCatalogRelation(name string, n *parse.Node, at joinPosition) (fromItem, error) {
	j.readsCatalog = true
	query, err := j.catalogQuery(name, n)
	if err != nil {
		return fromItem{}, err
	}
	derived, err := j.derived(query, name, at)
	if err == nil {
		err = derived.rename(n.Str("relname"), nil, n)
		derived.relations[0].isTable, derived.relations[0].space = true, pick(strings.Contains(name, "."), catalog.InformationSchema, catalog.SystemSchema)
	}
	return derived, err
}
