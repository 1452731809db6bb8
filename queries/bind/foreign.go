package bind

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
)

// A CreateServer names an HBase cluster.
type CreateServer struct{ Server schema.Server }

func (*CreateServer) statement() {}

const foreignTableObject, serverObject = "OBJECT_FOREIGN_TABLE", "OBJECT_FOREIGN_SERVER"

// foreignField returns the field by which a DROP or an ALTER says FOREIGN TABLE, or "".
func foreignField(n *node) string {
	for _, field := range []string{"removeType", "objtype", "renameType", "relationType"} {
		if n.str(field) == foreignTableObject {
			return field
		}
	}
	return ""
}

// isForeignDefinition tells whether a statement has the words SERVER or FOREIGN TABLE.
func isForeignDefinition(n *node) bool {
	switch n.kind {
	case "CreateForeignServerStmt", "CreateForeignTableStmt":
		return true
	case "DropStmt", "AlterTableStmt", "RenameStmt":
		return n.str("removeType") == serverObject || foreignField(n) != ""
	}
	return false
}

func bindForeignDefinition(parsed Parsed, n *node, catalog Catalog) (Statement, error) {
	switch {
	case n.is("CreateForeignServerStmt"):
		return bindCreateServer(n, catalog)
	case n.is("CreateForeignTableStmt"):
		return bindCreateForeignTable(parsed, n, catalog)
	case n.str("removeType") == serverObject:
		return bindDropServer(n, catalog)
	}
	names := [][]string{{n.get("relation").str("schemaname"), n.get("relation").str("relname")}}
	for _, object := range n.list("objects") {
		names = append(names, object.names("items"))
	}
	for _, parts := range names {
		if name, err := storedOf(catalog, parts); err == nil && catalog.Schema(name) != nil && catalog.Schema(name).Foreign == nil {
			return nil, errWrongKind(name, tableKind, "foreign table")
		}
	}
	statement, err := bindWrite(parsed, withField(n, scalarField(foreignField(n), "OBJECT_TABLE")), catalog, nil)
	if d, ok := statement.(*Definition); ok && err == nil {
		d.Tag = strings.Replace(d.Tag, "TABLE", "FOREIGN TABLE", 1)
	}
	return statement, err
}

// options are those of an OPTIONS clause.
type options map[string]*node

func readOptions(list []*node, known ...string) (options, error) {
	given := options{}
	for _, option := range list {
		switch name := option.str("defname"); {
		case !slices.Contains(known, name):
			return nil, fail(option, sqlerr.InvalidOptionName, "invalid option %q; here there are %s", name, strings.Join(known, ", "))
		case given[name] != nil:
			return nil, fail(option, sqlerr.DuplicateObject, "option %q provided more than once", name)
		case option.str("arg") == "":
			return nil, fail(option, sqlerr.InvalidParameterValue, "option %q cannot be empty", name)
		default:
			given[name] = option
		}
	}
	return given, nil
}

func (o options) get(name string) string { return o[name].str("arg") }

func (o options) invalid(name, wanted string) error {
	return fail(o[name], sqlerr.InvalidParameterValue, "option %q is %s, not %q", name, wanted, shorten(o.get(name), 200))
}

// oneOf returns "" if the option is absent.
func (o options) oneOf(name string, values ...string) (string, error) {
	if value := strings.ToLower(o.get(name)); value == "" || slices.Contains(values, value) {
		return value, nil
	}
	return "", o.invalid(name, "one of "+strings.Join(values, ", "))
}

var namespaceName = regexp.MustCompile(`^\w{1,100}$`)

func serverNamed(catalog Catalog, name string) *schema.Server {
	return objectsOf(catalog)[schema.ServerKey+name].Server
}

func errNoServer(name string) error {
	return sqlerr.New(sqlerr.UndefinedObject, "server %q does not exist", name)
}

func bindCreateServer(n *node, catalog Catalog) (Statement, error) {
	if err := onlyFields(n, "servername", "fdwname", "if_not_exists", "options"); err != nil {
		return nil, err
	}
	name := n.str("servername")
	switch exists := serverNamed(catalog, name) != nil; {
	case n.str("fdwname") != "hbase":
		return nil, sqlerr.New(sqlerr.UndefinedObject, "foreign-data wrapper %q does not exist; the only one is hbase", n.str("fdwname"))
	case exists && n.has("if_not_exists"):
		return &Definition{Tag: "CREATE SERVER", Notices: []string{fmt.Sprintf("server %q already exists, skipping", name)}}, nil
	case exists:
		return nil, sqlerr.New(sqlerr.DuplicateObject, "server %q already exists", name)
	}
	o, err := readOptions(n.list("options"), "gateway", "namespace", "transport", "protocol")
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

func bindDropServer(n *node, catalog Catalog) (*Definition, error) {
	d := &Definition{Tag: "DROP SERVER"}
	for _, name := range n.names("objects") {
		switch {
		case serverNamed(catalog, name) != nil:
			d.Objects.set(schema.ServerKey+name, schema.Object{})
		case n.has("missing_ok"):
			d.Notices = append(d.Notices, fmt.Sprintf("server %q does not exist, skipping", name))
		default:
			return nil, errNoServer(name)
		}
	}
	return d, nil
}
