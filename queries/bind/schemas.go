package bind

import (
	"regexp"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
)

// What PostgreSQL's clients are told that they have connected to.
const (
	DatabaseName    = "rpkdb"
	PostgresVersion = "15.0"
)

// The schemas that every database has.
const publicSchema, systemSchema, standardSchema = "public", "pg_catalog", "information_schema"

// A Host is the session, as far as functions read or change it. It is called while the statement runs, from any goroutine.
type Host interface {
	Rights() schema.Rights
	SettingNames() []string
	Setting(name string) (string, error)
	Configure(name, value string) error
	NextValue(q *schema.Sequence) (int64, error)
	SetValue(q *schema.Sequence, value int64, isUsed bool) error
	// LastValue returns what the session last drew from a sequence, or for "" from any.
	LastValue(lineage string) (value int64, found bool)
}

// unwrap returns the version behind the catalogs that this package puts around it, and the session.
func unwrap(catalog Catalog) (inner Catalog, session Session) {
	for {
		switch c := catalog.(type) {
		case sessionCatalog:
			catalog, session = c.Catalog, c.session
		case *probe:
			catalog = c.Catalog
		case withTable:
			catalog = c.Catalog
		default:
			return catalog, session
		}
	}
}

func objectsOf(catalog Catalog) map[string]schema.Object {
	inner, _ := unwrap(catalog)
	if holder, ok := inner.(interface {
		Objects() map[string]schema.Object
	}); ok {
		return holder.Objects()
	}
	return nil
}

func hasSchema(catalog Catalog, space string) bool {
	return space == publicSchema || objectsOf(catalog)[schema.NamespaceKey+space].Namespace != nil
}

func errNoSchema(space string) error {
	return sqlerr.New(sqlerr.InvalidSchemaName, "schema %q does not exist", space)
}

// storedName is the name under which the catalog has a table, view, index, constraint or sequence.
func storedName(space, name string) string {
	if space == publicSchema {
		return name
	}
	return space + "." + name
}

// splitName is the reverse of storedName. No schema's name has a dot, and no name in public starts with a schema's and a dot.
func splitName(catalog Catalog, stored string) (space, name string) {
	if space, name, found := strings.Cut(stored, "."); found && space != publicSchema && hasSchema(catalog, space) {
		return space, name
	}
	return publicSchema, stored
}

var identifier = regexp.MustCompile(`^\s*(?:"((?:[^"]|"")*)"|([^\s",.]+))\s*`)

// splitIdentifiers reads names with a separator between them, each in quotes or else folded to lower case.
func splitIdentifiers(text string, separator byte) (names []string, err error) {
	for rest := text; ; rest = rest[1:] {
		match := identifier.FindStringSubmatch(rest)
		if match == nil {
			break
		}
		names = append(names, strings.ReplaceAll(match[1], `""`, `"`)+strings.Map(lowerASCII, match[2]))
		if rest = rest[len(match[0]):]; rest == "" {
			return names, nil
		} else if rest[0] != separator {
			break
		}
	}
	return nil, sqlerr.New(sqlerr.InvalidParameterValue, "invalid name syntax: %q", shorten(text, 200))
}

func lowerASCII(r rune) rune {
	if 'A' <= r && r <= 'Z' {
		return r + 'a' - 'A'
	}
	return r
}

// ParsePath reads a search_path. The result is not nil.
func ParsePath(setting string) ([]string, error) {
	if strings.TrimSpace(setting) == "" {
		return []string{}, nil
	}
	return splitIdentifiers(setting, ',')
}

var onlyPublic = []string{publicSchema}

// searchPath lists the schemas of the session's path that exist. The result must not be changed.
func searchPath(catalog Catalog) []string {
	_, session := unwrap(catalog)
	path := slices.Clone(session.Path)
	switch {
	case path == nil && (session.User == publicSchema || !hasSchema(catalog, session.User)):
		return onlyPublic
	case path == nil:
		return []string{session.User, publicSchema}
	}
	if i := slices.Index(path, "$user"); i >= 0 {
		path[i] = session.User
	}
	return slices.DeleteFunc(path, func(space string) bool { return !hasSchema(catalog, space) })
}

// lookUp returns the stored name that a name means, which nothing need have. An empty space stands for the path.
func lookUp(catalog Catalog, space, name string, path []string, exists func(stored string) bool) (stored string, err error) {
	switch {
	case space == systemSchema || space == standardSchema:
		return "", sqlerr.New(sqlerr.InsufficientPrivilege, "permission denied: schema %s cannot be changed", space)
	case space != "" && !hasSchema(catalog, space):
		return "", errNoSchema(space)
	case space != "":
		return storedName(space, name), nil
	case len(path) == 0:
		return "", sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist: the search_path has no schema", name)
	}
	if len(path) > 1 {
		for _, space := range path {
			if exists(storedName(space, name)) {
				return storedName(space, name), nil
			}
		}
	}
	return storedName(path[0], name), nil
}

func relationExists(catalog Catalog) func(string) bool {
	return func(stored string) bool {
		kind, _ := relationNamed(catalog, stored)
		return kind != ""
	}
}

// withStoredName makes a RangeVar name the same thing whatever the path is.
func withStoredName(relation *node, stored string) *node {
	return withField(withField(relation, scalarField("relname", stored)), scalarField("schemaname", publicSchema))
}

// readName resolves a RangeVar of a query. Within a view, a name means what it did when the view was made.
func (j *block) readName(n *node) (string, error) {
	if err := onlyFields(n, "schemaname", "relname", "inh", "relpersistence", "alias"); err != nil {
		return "", err
	}
	path, exists := onlyPublic, relationExists(j.catalog)
	switch {
	case j.view == nil:
		path = searchPath(j.catalog)
	case j.view.Path != nil:
		path, exists = j.view.Path, func(stored string) bool { return slices.Contains(j.view.Uses, stored) }
	}
	stored, err := lookUp(j.catalog, n.str("schemaname"), n.str("relname"), path, exists)
	if err != nil {
		return "", sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist%s", strings.TrimPrefix(n.str("schemaname")+"."+n.str("relname"), "."),
			map[bool]string{true: ": the search_path has no schema"}[!n.has("schemaname")])
	}
	return stored, nil
}

var plainName = regexp.MustCompile(`^[a-z_][a-z0-9_]*$`)

// reservedWords are the keywords that are not a name everywhere.
var reservedWords = wordSet(`all analyse analyze and any array as asc asymmetric authorization between bigint binary bit boolean both
	case cast char character check coalesce collate collation column concurrently constraint create cross current_catalog current_date
	current_role current_schema current_time current_timestamp current_user dec decimal default deferrable desc distinct do else end
	except exists extract false fetch float for foreign freeze from full grant greatest group grouping having ilike in initially inner
	inout int integer intersect interval into is isnull join lateral leading least left like limit localtime localtimestamp national
	natural nchar none normalize not notnull null nullif numeric offset on only or order out outer overlaps overlay placing position
	precision primary real references returning right row select session_user setof similar smallint some substring symmetric
	system_user table tablesample then time timestamp to trailing treat trim true union unique user using values varchar variadic
	verbose when where window with`)

// quoteName writes a name as SQL, in quotes if it needs them.
func quoteName(name string) string {
	if plainName.MatchString(name) && !reservedWords[name] {
		return name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}
