package ddl

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/modify"
	"rpkdb/queries/parse"
)

// A CreateForeignTable maps a table in HBase, which is made if it is missing. Its Foreign may still lack a Family.
type CreateForeignTable struct {
	Table *schema.Table
	// Splits are values of the first key column, at which the regions of a new table start.
	Splits []types.Value
	// Insert is nil unless the table is a copy.
	Insert *modify.Insert
}

func (*CreateForeignTable) statement() {}

const maxSplits = 1000

var (
	hbaseTableName = regexp.MustCompile(`^\w{1,100}:\w[\w.-]{0,127}$`)
	familyName     = regexp.MustCompile(`^[\w-][\w.-]{0,99}$`)
)

func bindCreateForeignTable(parsed parse.Statement, statement *parse.Node, cat catalog.Reader) (Statement, error) {
	n := *statement.Get("base")
	n.Kind = "CreateStmt"
	base, err := catalog.Qualify(&n, cat)
	if err == nil {
		err = parse.OnlyFields(base, "relation", "tableElts", "oncommit", "if_not_exists")
	}
	if err != nil {
		return nil, err
	}
	server := serverNamed(cat, statement.Str("servername"))
	if server == nil {
		return nil, errNoServer(statement.Str("servername"))
	}
	name, skip, err := newRelation(base.Get("relation"), base.Has("if_not_exists"), cat)
	if skip || err != nil {
		return &Definition{Tag: "CREATE FOREIGN TABLE", Notices: []string{fmt.Sprintf("table %q already exists, skipping", name)}}, err
	}
	if _, bare := catalog.SplitName(cat, name); strings.Contains(bare, ".") {
		return nil, parse.Unsupported(base.Get("relation"), "a dot in a foreign table's name")
	}
	o, err := readOptions(statement.List("options"), "table", "family", "encoding", "separator", "splits", "copy_of")
	if err != nil {
		return nil, err
	}
	foreign, err := o.mapping(server, name)
	if err != nil {
		return nil, err
	}
	t := newTableBuilder(parsed, cat, &schema.Table{Name: name, Foreign: foreign})
	original, err := t.copyDefinition(o["copy_of"], base.List("tableElts"))
	if err != nil {
		return nil, parse.PointAt(o["copy_of"], err)
	}
	if err := t.addElements(base.List("tableElts")); err != nil {
		return nil, err
	}
	create := &CreateForeignTable{}
	if create.Table, err = t.finish(); err != nil {
		return nil, err
	}
	if create.Splits, err = o.splits(create.Table); err != nil || original == nil {
		return create, err
	}
	query, err := bind.Select(catalog.SelectAllFrom(original.Name), cat, nil)
	if err != nil {
		return nil, err
	}
	create.Insert, err = modify.InsertFrom(query, create.Table, cat)
	return create, err
}

func (o options) mapping(server *schema.Server, name string) (*schema.Foreign, error) {
	f := &schema.Foreign{Server: server.Name, Table: cmp.Or(o.get("table"), name)}
	if !strings.Contains(f.Table, ":") {
		f.Table = server.Namespace + ":" + f.Table
	}
	if !hbaseTableName.MatchString(f.Table) || strings.HasPrefix(f.Table, "hbase:") || strings.HasSuffix(f.Table, ":"+schema.CatalogTable) {
		return nil, parse.ErrorAt(o["table"], sqlerr.InvalidParameterValue,
			`%q cannot be the table's name in HBase; the option "table" gives another, of letters, digits and _ - .`, words.Shorten(f.Table, 200))
	}
	cell, err := o.cell()
	if err != nil {
		return nil, err
	}
	f.Family, f.Encoding = cell.Family, cmp.Or(cell.Encoding, schema.Ordered)
	if separator := o.get("separator"); len(separator) > 1 {
		return nil, o.invalid("separator", "one ASCII character")
	} else if separator != "" {
		f.Separator = separator[0]
	}
	return f, nil
}

func (o options) cell() (*schema.Cell, error) {
	if family := o.get("family"); family != "" && !familyName.MatchString(family) {
		return nil, o.invalid("family", "letters, digits and _ - .")
	}
	encoding, err := o.oneOf("encoding", string(schema.Ordered), string(schema.JavaBytes), string(schema.AsText))
	return &schema.Cell{Family: o.get("family"), Qualifier: o.get("qualifier"), Encoding: schema.Encoding(encoding)}, err
}

func (o options) splits(table *schema.Table) (values []types.Value, err error) {
	if o["splits"] == nil {
		return nil, nil
	}
	for text := range strings.SplitSeq(o.get("splits"), ",") {
		value, err := types.Parse(table.Columns[table.PrimaryKey[0]].Type, strings.TrimSpace(text))
		if values = append(values, value); err != nil {
			return nil, parse.PointAt(o["splits"], err)
		} else if len(values) > maxSplits {
			return nil, parse.ErrorAt(o["splits"], sqlerr.ProgramLimitExceeded, "a table can start with at most %d splits", maxSplits)
		}
	}
	return values, nil
}

// copyDefinition takes another table's columns, checks and indexes, and its primary key unless elements declare one.
func (t *tableBuilder) copyDefinition(option *parse.Node, elements []*parse.Node) (*schema.Table, error) {
	if option == nil {
		return nil, nil
	}
	parts, err := words.SplitIdentifiers(option.Str("arg"), '.')
	if err != nil {
		return nil, err
	}
	name, err := catalog.Resolve(t.catalog, parts)
	if err != nil {
		return nil, err
	}
	original, err := catalog.BaseTable(catalog.WithStoredName(parse.NewNode("RangeVar"), name), t.catalog)
	if err != nil {
		return nil, err
	}
	for _, c := range original.Visible() {
		column := schema.Column{Name: c.Name, Type: c.Type, NotNull: c.NotNull, Default: pick(c.Sequence == "", c.Default, "")}
		if err := cmp.Or(t.mapColumn(&column, nil), t.appendColumn(column)); err != nil {
			return nil, err
		}
	}
	t.table.Checks = slices.Clone(original.Checks)
	if !original.HasHiddenKey() && parse.Find(parse.NewNode("", elements...), func(n *parse.Node) bool { return n.Str("contype") == "CONSTR_PRIMARY" }) == nil {
		err = t.setPrimaryKey("", original.PrimaryKey)
	}
	for _, index := range original.Indexes {
		err = cmp.Or(err, t.copyIndex(index, 0))
	}
	return original, err
}

// mapColumn applies the OPTIONS of a new column, whose type is known.
func (t *tableBuilder) mapColumn(column *schema.Column, list *parse.Node) error {
	foreign := t.table.Foreign
	if foreign == nil && list != nil {
		return parse.Unsupported(list, "OPTIONS on a column of a table that is not foreign")
	} else if foreign == nil {
		return nil
	}
	o, err := readOptions(list.Items(), "family", "qualifier", "encoding")
	if err != nil {
		return err
	}
	if column.Cell, err = o.cell(); err != nil {
		return err
	}
	if column.Cell.Qualifier = cmp.Or(column.Cell.Qualifier, column.Name); column.Cell.Qualifier == schema.MarkQualifier {
		return sqlerr.New(sqlerr.ReservedName, "the qualifier %q is rpkdb's own", schema.MarkQualifier)
	}
	// Java counts milliseconds.
	const millisecondsSize = 4
	if id := column.Type.ID; cmp.Or(column.Cell.Encoding, foreign.Encoding) == schema.JavaBytes && (id == types.Timestamp || id == types.TimestampTZ || id == types.Time) {
		column.Type.Size = min(cmp.Or(column.Type.Size, millisecondsSize), millisecondsSize)
	}
	return nil
}

// checkForeign refuses a definition that HBase cannot keep, or that ties it to a database's own state.
func (t *tableBuilder) checkForeign() error {
	table, foreign := t.table, t.table.Foreign
	serverOf := func(table *schema.Table) string { return cmp.Or(table.Foreign, &schema.Foreign{}).Server }
	for _, key := range table.ForeignKeys {
		switch target := t.catalog.Schema(key.Target); {
		case key.Target != table.Name && target != nil && serverOf(target) != serverOf(table):
			return sqlerr.Unsupported("a foreign key between a foreign table and one that is not on its server")
		case foreign != nil && (key.AllowsOrphans() || key.TargetColumns != nil):
			return sqlerr.Unsupported("in a foreign table, a foreign key that is DEFERRABLE, NOT VALID, NOT ENFORCED or to other columns than the primary key")
		case foreign != nil && !table.EachKeyType(key, pick(key.Target == table.Name, table, target), isOfOneForm):
			return sqlerr.Unsupported("in a foreign table, a foreign key between columns that are held differently")
		case foreign != nil && (key.OnDelete == schema.SetDefault || key.OnUpdate == schema.SetDefault):
			return sqlerr.Unsupported("SET DEFAULT in a foreign table's foreign key")
		case foreign != nil && key.OnUpdate > schema.Restrict:
			return sqlerr.Unsupported("ON UPDATE CASCADE or SET NULL in a foreign table")
		}
	}
	switch {
	case foreign == nil:
		return nil
	case table.PrimaryKey == nil:
		return sqlerr.New(sqlerr.InvalidTableDefinition, "foreign table %q needs a primary key, which is its row key", table.Name)
	case slices.ContainsFunc(table.Checks, func(check schema.Check) bool { return check.Validity != schema.Valid }):
		return sqlerr.Unsupported("in a foreign table, a check that is NOT VALID or NOT ENFORCED")
	case table.HasGenerated():
		return sqlerr.Unsupported("a generated column in a foreign table")
	case slices.ContainsFunc(table.Indexes, func(index schema.Index) bool { return index.HasHiddenColumns() }):
		return sqlerr.Unsupported("in a foreign table, an index on an expression or a unique one with WHERE")
	case table.Name != t.old.Name:
		return sqlerr.Unsupported("renaming a foreign table")
	case t.old.PrimaryKey != nil && !slices.EqualFunc(table.PrimaryKey, t.old.PrimaryKey, func(c, old int) bool { return t.from[c] == old }):
		return sqlerr.Unsupported("changing the primary key of a foreign table")
	}
	for c, column := range table.Columns {
		switch encoding := cmp.Or(column.Cell.Encoding, foreign.Encoding); {
		case column.Sequence != "":
			return sqlerr.Unsupported("a serial or identity column in a foreign table")
		case !t.fill[c].Null && t.from[c] < 0, t.computed[c] != nil:
			return sqlerr.Unsupported("adding a column with a DEFAULT to a foreign table")
		case slices.Contains(table.PrimaryKey, c) && !encoding.FitsRowKey(column.Type):
			return sqlerr.Unsupported("column %q in a row key, with the type %s and the encoding %s,", column.Name, column.Type, encoding)
		}
	}
	return nil
}

// isOfOneForm tells whether values of two types differ in nothing but padding, as those of a key in HBase must.
func isOfOneForm(from, to types.Type) bool {
	if from.ID == types.BigInt && to.ID == types.Numeric {
		from.ID = types.Integer
	}
	return schema.HeldAlike(from, to) || from.IsText() && to.IsText()
}
