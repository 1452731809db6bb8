package ddl

import (
	"cmp"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// A CreateServer names an HBase cluster.
type CreateServer struct{ Server schema.Server }

func (*CreateServer) statement() {}

const foreignTableObject, serverObject = "OBJECT_FOREIGN_TABLE", "OBJECT_FOREIGN_SERVER"

// foreignField returns the field by which a DROP or an ALTER says FOREIGN TABLE, or "".
func foreignField(n *parse.Node) parse.Field {
	for _, field := range []parse.Field{"removeType", "objtype", "renameType", "relationType"} {
		if n.Str(field) == foreignTableObject {
			return field
		}
	}
	return ""
}

// isForeignDefinition tells whether a statement has the words SERVER or FOREIGN TABLE.
func isForeignDefinition(n *parse.Node) bool {
	switch n.Kind {
	case "CreateForeignServerStmt", "CreateForeignTableStmt":
		return true
	case "DropStmt", "AlterTableStmt", "RenameStmt":
		return n.Str("removeType") == serverObject || foreignField(n) != ""
	}
	return false
}

func bindForeignDefinition(parsed parse.Statement, n *parse.Node, cat catalog.Reader) (Statement, error) {
	switch {
	case n.Is("CreateForeignServerStmt"):
		return bindCreateServer(n, cat)
	case n.Is("CreateForeignTableStmt"):
		return bindCreateForeignTable(parsed, n, cat)
	case n.Str("removeType") == serverObject:
		return bindDropServer(n, cat)
	}
	names := [][]string{{n.Get("relation").Str("schemaname"), n.Get("relation").Str("relname")}}
	for _, object := range n.List("objects") {
		names = append(names, object.Names("items"))
	}
	for _, parts := range names {
		if name, err := catalog.Resolve(cat, parts); err == nil && cat.Schema(name) != nil && cat.Schema(name).Foreign == nil {
			return nil, catalog.ErrWrongKind(name, catalog.TableKind, "foreign table")
		}
	}
	parsed.Tree = parse.WithField(n, parse.ScalarField(foreignField(n), "OBJECT_TABLE"))
	statement, err := Bind(parsed, cat, nil)
	if d, ok := statement.(*Definition); ok && err == nil {
		d.Tag = strings.Replace(d.Tag, "TABLE", "FOREIGN TABLE", 1)
	}
	return statement, err
}

// options holds an OPTIONS clause, by name.
type options map[string]*parse.Node

func readOptions(list []*parse.Node, known ...string) (options, error) {
	given := options{}
	for _, option := range list {
		switch name := option.Str("defname"); {
		case !slices.Contains(known, name):
			return nil, parse.ErrorAt(option, sqlerr.InvalidOptionName, "invalid option %q; here there are %s", name, strings.Join(known, ", "))
		case given[name] != nil:
			return nil, parse.ErrorAt(option, sqlerr.DuplicateObject, "option %q provided more than once", name)
		case option.Str("arg") == "":
			return nil, parse.ErrorAt(option, sqlerr.InvalidParameterValue, "option %q cannot be empty", name)
		default:
			given[name] = option
		}
	}
	return given, nil
}

func (o options) get(name string) string { return o[name].Str("arg") }

func (o options) invalid(name, wanted string) error {
	return parse.ErrorAt(o[name], sqlerr.InvalidParameterValue, "option %q is %s, not %q", name, wanted, words.Shorten(o.get(name), 200))
}

// oneOf returns an option that must have one of some values, or "" if it is absent.
func (o options) oneOf(name string, values ...string) (string, error) {
	if value := strings.ToLower(o.get(name)); value == "" || slices.Contains(values, value) {
		return value, nil
	}
	return "", o.invalid(name, "one of "+strings.Join(values, ", "))
}

var namespaceName = regexp.MustCompile(`^\w{1,100}$`)

func serverNamed(cat catalog.Reader, name string) *schema.Server {
	return catalog.Objects(cat)[schema.ServerKey+name].Server
}

func errNoServer(name string) error {
	return sqlerr.New(sqlerr.UndefinedObject, "server %q does not exist", name)
}

func bindCreateServer(n *parse.Node, cat catalog.Reader) (Statement, error) {
	if err := parse.OnlyFields(n, "servername", "fdwname", "if_not_exists", "options"); err != nil {
		return nil, err
	}
	name := n.Str("servername")
	switch exists := serverNamed(cat, name) != nil; {
	case n.Str("fdwname") != "hbase":
		return nil, sqlerr.New(sqlerr.UndefinedObject, "foreign-data wrapper %q does not exist; the only one is hbase", n.Str("fdwname"))
	case exists && n.Has("if_not_exists"):
		return &Definition{Tag: "CREATE SERVER", Notices: []string{fmt.Sprintf("server %q already exists, skipping", name)}}, nil
	case exists:
		return nil, sqlerr.New(sqlerr.DuplicateObject, "server %q already exists", name)
	}
	o, err := readOptions(n.List("options"), "gateway", "namespace", "transport", "protocol")
	if err != nil {
		return nil, err
	}
	server := schema.Server{Name: name, Gateways: strings.ReplaceAll(o.get("gateway"), " ", ""), Namespace: cmp.Or(o.get("namespace"), "default")}
	for address := range strings.SplitSeq(server.Gateways, ",") {
		host, port, _ := net.SplitHostPort(address)
		if _, err := strconv.ParseUint(port, 10, 16); err != nil || host == "" {
			return nil, o.invalid("gateway", "HOST:PORT, or several with commas between them")
		}
	}
	if !namespaceName.MatchString(server.Namespace) || server.Namespace == "hbase" {
		return nil, o.invalid("namespace", "letters, digits and _, and not HBase's own")
	}
	transport, err := o.oneOf("transport", "buffered", "framed")
	protocol, other := o.oneOf("protocol", "binary", "compact")
	server.Framed, server.Compact = transport == "framed", protocol == "compact"
	return &CreateServer{server}, cmp.Or(err, other)
}

func bindDropServer(n *parse.Node, cat catalog.Reader) (*Definition, error) {
	d := &Definition{Tag: "DROP SERVER"}
	for _, name := range n.Names("objects") {
		switch {
		case serverNamed(cat, name) != nil:
			d.Objects.set(schema.ServerKey+name, schema.Object{})
		case n.Has("missing_ok"):
			d.Notices = append(d.Notices, fmt.Sprintf("server %q does not exist, skipping", name))
		default:
			return nil, errNoServer(name)
		}
	}
	return d, nil
}
