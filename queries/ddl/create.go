package ddl

import (
	"cmp"
	"slices"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
)

// A CreateTableAs makes a table from a query's result.
type CreateTableAs struct {
	CreateTable
	// Tag is the command's if there is no Insert.
	Tag string
	// Insert is nil for WITH NO DATA, and if there is no Table.
	Insert *modify.Insert
}

func bindCreateTable(parsed parse.Statement, cat catalog.Reader) (*CreateTable, error) {
	n := parsed.Tree
	if err := cmp.Or(parse.OnlyFields(n, "relation", "tableElts", "oncommit", "if_not_exists", "options"), checkStorageParameters(n.List("options"))); err != nil {
		return nil, err
	}
	name, skip, err := newRelation(n.Get("relation"), n.Has("if_not_exists"), cat)
	if skip || err != nil {
		return &CreateTable{Name: name}, err
	}
	empty, err := newTable(cat, name, n.Str("oncommit"))
	if err != nil {
		return nil, err
	}
	t := newTableBuilder(parsed, cat, empty)
	if err := t.addElements(n.List("tableElts")); err != nil {
		return nil, err
	}
	table, err := t.finish()
	return &CreateTable{Table: table, Name: name, Objects: t.objects}, err
}

func (t *tableBuilder) addElements(elements []*parse.Node) (err error) {
	for _, element := range elements {
		switch element.Kind {
		case "ColumnDef":
			err = t.addColumn(element)
		case "TableLikeClause":
			err = t.addLike(element)
		case "Constraint":
			err = t.queueConstraint(element, nil)
		default:
			err = parse.Unsupported(element, "%s", parse.ConstructName(element.Kind))
		}
		if err != nil {
			return err
		}
	}
	return t.bindPendingDefaults()
}

// newRelation checks the name of a table or view that is to be made. If it is
// taken and that is no error, skip is true.
func newRelation(relation *parse.Node, ifNotExists bool, cat catalog.Reader) (name string, skip bool, err error) {
	if err := parse.OnlyFields(relation, "schemaname", "relname", "inh", "relpersistence"); err != nil {
		return "", false, err
	}
	name = relation.Str("relname")
	kind, _ := catalog.RelationNamed(cat, name)
	if kind != "" && !ifNotExists {
		return "", false, parse.PointAt(relation, errTaken(kind, name))
	}
	return name, kind != "", nil
}

// asCreateTable turns SELECT INTO into CREATE TABLE AS.
func asCreateTable(query *parse.Node) *parse.Node {
	into := parse.IntoClause(query)
	query = parse.Replace(query, func(n *parse.Node) *parse.Node {
		if n.Get("intoClause") != into {
			return nil
		}
		return parse.NewNode(n.Kind, slices.DeleteFunc(slices.Clone(n.Children), func(field *parse.Node) bool { return field == into })...)
	})
	return parse.NewNode("CreateTableAsStmt", parse.AsField("query", query), parse.AsField("into", into), parse.ScalarField("objtype", "OBJECT_TABLE"))
}

func bindCreateTableAs(parsed parse.Statement, cat catalog.Reader, params []bind.Param) (*CreateTableAs, error) {
	n, into := parsed.Tree, parsed.Tree.Get("into")
	if !n.Get("query").Is("SelectStmt") {
		return nil, sqlerr.Unsupported("CREATE TABLE AS EXECUTE")
	}
	if err := cmp.Or(parse.OnlyFields(into, "rel", "colNames", "onCommit", "skipData", "options"), checkStorageParameters(into.List("options"))); err != nil {
		return nil, err
	}
	name, skip, err := newRelation(into.Get("rel"), n.Has("if_not_exists"), cat)
	isMaterialized := n.Str("objtype") == "OBJECT_MATVIEW"
	create := &CreateTableAs{CreateTable: CreateTable{Name: name}, Tag: pick(isMaterialized, "CREATE MATERIALIZED VIEW", "CREATE TABLE AS")}
	if skip || err != nil {
		return create, err
	}
	empty, err := newTable(cat, name, into.Str("onCommit"))
	if err != nil {
		return nil, err
	}
	if isMaterialized && into.Get("rel").Str("relpersistence") == "u" {
		return nil, sqlerr.Unsupported("an UNLOGGED materialized view")
	} else if isMaterialized {
		return create, create.materialize(parsed, cat, empty)
	}
	query, err := bind.Select(n.Get("query"), cat, params)
	if err != nil {
		return nil, err
	}
	names, err := resultNames(query, into.Names("colNames"))
	if err != nil {
		return nil, err
	}
	if create.Table, err = withResultColumns(cat, empty, query, names); err != nil || into.Has("skipData") {
		return create, err
	}
	create.Insert, err = modify.InsertFrom(query, create.Table, cat)
	return create, err
}

// withResultColumns gives a new table a column for each of a query's outputs.
func withResultColumns(cat catalog.Reader, empty *schema.Table, query *logical.Select, names []string) (*schema.Table, error) {
	t := newTableBuilder(parse.Statement{}, cat, empty)
	for i, output := range query.Outputs {
		switch t := output.Expr.Type; {
		case t.Scalar().ID == types.Record:
			return nil, sqlerr.New(sqlerr.InvalidTableDefinition, "column %q has pseudo-type %s", names[i], t)
		case t.ID == types.CatalogVector:
			return nil, sqlerr.Unsupported("a column of type %s", t)
		}
		if err := t.appendColumn(schema.Column{Name: names[i], Type: output.Type()}); err != nil {
			return nil, err
		}
	}
	return t.finish()
}

// resultNames names a query's columns, the first ones as given.
func resultNames(query *logical.Select, given []string) ([]string, error) {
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

// A CreateTable holds a checked definition whose ID is still to be given out.
type CreateTable struct {
	// Table is nil when IF NOT EXISTS found the name taken.
	Table *schema.Table
	Name  string
	// Objects holds the sequences of its serial and identity columns.
	Objects Objects
}

func (*CreateTable) statement() {}
