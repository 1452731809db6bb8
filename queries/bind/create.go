package bind

import (
	"fmt"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
)

// A CreateTableAs makes a table from a query's result.
type CreateTableAs struct {
	CreateTable
	// Insert is nil for WITH NO DATA, and if there is no Table.
	Insert *Insert
}

func bindCreateTable(parsed Parsed, catalog Catalog) (*CreateTable, error) {
	n := parsed.tree
	if err := onlyFields(n, "relation", "tableElts", "oncommit", "if_not_exists"); err != nil {
		return nil, err
	}
	if n.str("oncommit") != "ONCOMMIT_NOOP" && n.get("relation").str("relpersistence") != "t" {
		return nil, fail(n, sqlerr.InvalidTableDefinition, "ON COMMIT can only be used on temporary tables")
	}
	name, skip, err := newRelation(n.get("relation"), n.has("if_not_exists"), catalog)
	if skip || err != nil {
		return &CreateTable{Name: name}, err
	}
	t := newTableBuilder(parsed, catalog, &schema.Table{Name: name})
	if err := t.addElements(n.list("tableElts")); err != nil {
		return nil, err
	}
	table, err := t.finish()
	return &CreateTable{Table: table, Name: name, Objects: t.objects}, err
}

func (t *tableBuilder) addElements(elements []*node) (err error) {
	for _, element := range elements {
		switch element.kind {
		case "ColumnDef":
			err = t.addColumn(element)
		case "Constraint":
			err = t.noteConstraint(element, nil)
		default:
			err = unsupported(element, "%s", constructName(element.kind))
		}
		if err != nil {
			return err
		}
	}
	return t.settleDefaults()
}

// newRelation checks the name of a table or view that is to be made. If it is
// taken and that is no error, skip is true.
func newRelation(relation *node, ifNotExists bool, catalog Catalog) (name string, skip bool, err error) {
	if err := onlyFields(relation, "schemaname", "relname", "inh", "relpersistence"); err != nil {
		return "", false, err
	}
	if relation.str("relpersistence") == "u" {
		return "", false, unsupported(relation, "UNLOGGED")
	}
	name = relation.str("relname")
	kind, _ := relationNamed(catalog, name)
	if kind != "" && !ifNotExists {
		return "", false, pointAt(relation, errTaken(kind, name))
	}
	return name, kind != "", nil
}

func bindCreateTableAs(n *node, catalog Catalog, params []Param) (*CreateTableAs, error) {
	into := n.get("into")
	switch {
	case n.str("objtype") != "OBJECT_TABLE":
		return nil, sqlerr.Unsupported("a MATERIALIZED VIEW")
	case !n.get("query").is("SelectStmt"):
		return nil, sqlerr.Unsupported("CREATE TABLE AS EXECUTE")
	}
	if err := onlyFields(into, "rel", "colNames", "onCommit", "skipData"); err != nil {
		return nil, err
	}
	name, skip, err := newRelation(into.get("rel"), n.has("if_not_exists"), catalog)
	create := &CreateTableAs{CreateTable: CreateTable{Name: name}}
	if skip || err != nil {
		return create, err
	}
	query, err := bindSelect(n.get("query"), catalog, params)
	if err != nil {
		return nil, err
	}
	names, err := resultNames(query, into.names("colNames"))
	if err != nil {
		return nil, err
	}
	t := newTableBuilder(Parsed{}, catalog, &schema.Table{Name: name})
	for i, output := range query.Outputs {
		if isList(output.Expr) {
			return nil, sqlerr.Unsupported("an array in a table")
		}
		if err := t.appendColumn(schema.Column{Name: names[i], Type: output.Type()}); err != nil {
			return nil, err
		}
	}
	if create.Table, err = t.finish(); err != nil || into.has("skipData") {
		return create, err
	}
	b, err := newInsertBinder(newEnvironment(catalog, params), create.Table, nil)
	if err != nil {
		return nil, err
	}
	rows, err := b.fromQuery(query, b.columns, nil)
	create.Insert = &Insert{Table: create.Table, Queries: []InsertQuery{rows}}
	return create, err
}

// resultNames names a query's columns, the first ones as given.
func resultNames(query *Select, given []string) ([]string, error) {
	if len(given) > len(query.Outputs) {
		return nil, sqlerr.New(sqlerr.SyntaxError, "%d column names were given, but the query has %d columns", len(given), len(query.Outputs))
	}
	names, seen := given, map[string]bool{}
	for _, output := range query.Outputs[len(given):] {
		names = append(names, output.Name)
	}
	for _, name := range names {
		if seen[name] {
			return nil, errColumnTwice(name)
		}
		seen[name] = true
	}
	return names, nil
}

func errColumnTwice(name string) error {
	return sqlerr.New(sqlerr.DuplicateColumn, "column %q specified more than once", name)
}

func bindCreateIndex(parsed Parsed, catalog Catalog) (*Definition, error) {
	n := parsed.tree
	switch method := n.str("accessMethod"); {
	case n.has("whereClause"):
		return nil, unsupported(n.get("whereClause"), "a partial index")
	case n.has("indexIncludingParams"):
		return nil, unsupported(n.get("indexIncludingParams"), "INCLUDE")
	case method != "btree" && method != "hash":
		return nil, sqlerr.Unsupported("an index USING %s", method)
	}
	if err := onlyFields(n, "idxname", "relation", "accessMethod", "indexParams", "unique", "concurrent", "if_not_exists"); err != nil {
		return nil, err
	}
	table, err := baseTable(n.get("relation"), catalog)
	if err != nil {
		return nil, err
	}
	d := &Definition{Tag: "CREATE INDEX"}
	index := schema.Index{Name: n.str("idxname"), Unique: n.has("unique")}
	if index.Columns, err = indexColumns(table, n.list("indexParams")); err != nil {
		return nil, err
	}
	if kind, _ := relationNamed(catalog, index.Name); kind != "" && n.has("if_not_exists") {
		d.Notices = append(d.Notices, fmt.Sprintf("%s %q already exists, skipping", kind, index.Name))
		return d, nil
	}
	t := newTableBuilder(parsed, catalog, table)
	if err := t.addIndex(index); err != nil {
		return nil, err
	}
	return d, d.alter(t)
}

// indexColumns reads the elements of an index. Their direction does not matter, since an index gives no order.
func indexColumns(table *schema.Table, elements []*node) ([]int, error) {
	var columns []int
	seen := map[int]bool{}
	for _, element := range elements {
		switch {
		case element.has("expr"):
			return nil, unsupported(element, "an index on an expression")
		case element.has("collation"), element.has("opclass"):
			return nil, unsupported(element, "a collation or operator class in an index")
		}
		c, err := namedColumn(table, element.str("name"))
		if err != nil {
			return nil, err
		}
		if !seen[c] {
			columns, seen[c] = append(columns, c), true
		}
	}
	return columns, nil
}
