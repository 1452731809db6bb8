package modify

import (
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/queries/bind"
	"rpkdb/queries/catalog"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// A Copy moves rows between the client and the database. Query's Outputs are the fields of those rows.
type Copy struct {
	Query *logical.Select
	// Insert is nil for COPY TO. Otherwise its one query is Query, which is not to be run: the client has its rows.
	Insert *Insert

	CSV, Binary bool
	// MatchHeader asks that the names in the header be checked.
	Header, MatchHeader      bool
	Delimiter, Quote, Escape byte
	Null                     string
	// These have an element for each field.
	ForceQuote, ForceNull, ForceNotNull []bool
}

// BindCopy binds a CopyStmt.
func BindCopy(n *parse.Node, cat catalog.Reader, params []bind.Param) (*Copy, error) {
	n, err := catalog.Qualify(n, cat)
	if err != nil {
		return nil, err
	}
	if n.Has("filename") || n.Has("is_program") {
		return nil, sqlerr.New(sqlerr.InsufficientPrivilege,
			`COPY cannot use the server's files or programs; use STDIN or STDOUT, psql's \copy, or rpkdb load`)
	}
	if n.Has("whereClause") {
		return nil, parse.Unsupported(n.Get("whereClause"), "COPY with WHERE")
	}
	c := &Copy{}
	switch query := n.Get("query"); {
	case n.Has("is_from"):
		err = c.bindTarget(n, cat, bind.NewEnvironment(cat, params))
	case query == nil:
		var columns []*parse.Node
		for _, name := range copiedColumns(n, cat) {
			columns = append(columns, parse.ColumnRef(name))
		}
		if columns == nil {
			columns = append(columns, parse.Star())
		}
		relation := parse.NewNode("RangeVar", slices.Clone(n.Get("relation").Children)...)
		c.Query, err = bind.Select(parse.Select(parse.Targets(columns...), []*parse.Node{relation}), cat, nil)
	case query.Is("SelectStmt"):
		c.Query, err = bind.Select(query, cat, params)
	default:
		err = sqlerr.Unsupported("COPY of the result of %s", parse.ConstructName(query.Kind))
	}
	if err != nil {
		return nil, err
	}
	return c, c.bindOptions(n.List("options"))
}

func (c *Copy) bindTarget(n *parse.Node, cat catalog.Reader, env *bind.Environment) error {
	target, err := writtenTable(n.Get("relation"), cat)
	if err != nil {
		return err
	}
	var listed []*parse.Node
	for _, name := range copiedColumns(n, cat) {
		listed = append(listed, parse.NewNode("ResTarget", parse.ScalarField("name", name)))
	}
	b, err := newInsertBinder(env, target.Table, listed)
	if err != nil {
		return err
	}
	c.Query = logical.Over()
	for i, index := range b.columns {
		column := target.Table.Columns[index]
		if column.Generated != "" {
			return sqlerr.New(sqlerr.InvalidColumnReference, "column %q is a generated column, which COPY cannot write", column.Name)
		}
		c.Query.Outputs = append(c.Query.Outputs, logical.Output{Name: column.Name, Expr: expr.Column(0, i, column.Name, column.Type, expr.FullRange(column.Type), true)})
	}
	rows, err := b.fromQuery(c.Query, b.columns, nil)
	c.Insert = &Insert{Table: target.Table, Queries: []InsertQuery{rows}}
	return err
}

func (c *Copy) bindOptions(list []*parse.Node) error {
	options := map[string]*parse.Node{}
	for _, option := range list {
		if options[option.Str("defname")] != nil {
			return parse.ErrorAt(option, sqlerr.SyntaxError, "conflicting or redundant options")
		}
		options[option.Str("defname")] = option
	}
	c.Delimiter, c.Null, c.Quote = '\t', `\N`, '"'
	if format := options["format"]; format != nil {
		switch name := parse.OptionValue(format.Get("arg")); name {
		case "csv":
			c.CSV, c.Delimiter, c.Null = true, ',', ""
		case "binary":
			c.Binary = true
		case "text":
		default:
			return parse.ErrorAt(format, sqlerr.InvalidParameterValue, "COPY format %q not recognized", name)
		}
	}
	width := len(c.Query.Outputs)
	c.ForceQuote, c.ForceNull, c.ForceNotNull = make([]bool, width), make([]bool, width), make([]bool, width)
	for _, option := range list {
		if err := c.bindOption(option.Str("defname"), option.Get("arg")); err != nil {
			return parse.PointAt(option, err)
		}
	}
	if c.Escape == 0 {
		c.Escape = c.Quote
	}
	switch {
	case c.CSV && c.Delimiter == c.Quote:
		return sqlerr.New(sqlerr.InvalidParameterValue, "COPY delimiter and quote must be different")
	case !c.CSV && strings.IndexByte(`\.abcdefghijklmnopqrstuvwxyz0123456789`, c.Delimiter) >= 0:
		return sqlerr.New(sqlerr.InvalidParameterValue, "COPY delimiter cannot be %q", string(c.Delimiter))
	case strings.ContainsAny(c.Null, "\r\n"+string(c.Delimiter)), c.CSV && strings.IndexByte(c.Null, c.Quote) >= 0:
		return sqlerr.New(sqlerr.InvalidParameterValue, "COPY null representation cannot hold a line break, the delimiter or the quote")
	}
	return nil
}

func (c *Copy) bindOption(name string, arg *parse.Node) error {
	character := map[string]*byte{"delimiter": &c.Delimiter, "quote": &c.Quote, "escape": &c.Escape}[name]
	forced := map[string][]bool{"force_quote": c.ForceQuote, "force_null": c.ForceNull, "force_not_null": c.ForceNotNull}[name]
	value := parse.OptionValue(arg)
	switch {
	case name == "format", name == "freeze":
	case name == "encoding":
		if value != "utf8" && value != "utf-8" && value != "unicode" {
			return sqlerr.Unsupported("COPY in the encoding %q", value)
		}
	case c.Binary:
		return sqlerr.New(sqlerr.SyntaxError, "cannot specify %s in BINARY mode", strings.ToUpper(name))
	case !c.CSV && (forced != nil || name == "quote" || name == "escape"):
		return sqlerr.New(sqlerr.FeatureNotSupported, "COPY %s available only in CSV mode", strings.ToUpper(name))
	case name == "header" && value == "match" && c.Insert != nil:
		c.Header, c.MatchHeader = true, true
	case name == "header":
		on, err := types.Parse(types.Type{ID: types.Bool}, value)
		c.Header = on.Int != 0
		return err
	case arg == nil && (name == "null" || character != nil || forced != nil):
		return sqlerr.New(sqlerr.SyntaxError, "%s requires a parameter", name)
	case name == "null":
		c.Null = arg.Text
	case character != nil:
		if len(arg.Text) != 1 || arg.Text == "\n" || arg.Text == "\r" {
			return sqlerr.New(sqlerr.InvalidParameterValue, "COPY %s must be a single one-byte character, and no line break", name)
		}
		*character = arg.Text[0]
	case forced != nil && (name == "force_quote") == (c.Insert == nil):
		return c.force(forced, arg)
	default:
		return sqlerr.Unsupported("the option %s in this COPY", strings.ToUpper(name))
	}
	return nil
}

func (c *Copy) force(forced []bool, columns *parse.Node) error {
	for i := range forced {
		forced[i] = columns.Is("A_Star")
	}
	for _, name := range columns.Names("items") {
		i := slices.IndexFunc(c.Query.Outputs, func(o logical.Output) bool { return o.Name == name })
		if i < 0 {
			return sqlerr.New(sqlerr.InvalidColumnReference, "column %q is not referenced by COPY", name)
		}
		forced[i] = true
	}
	return nil
}
