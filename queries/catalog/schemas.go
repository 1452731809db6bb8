package catalog

import (
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// The schemas that every database has.
const PublicSchema, SystemSchema, InformationSchema = "public", "pg_catalog", "information_schema"

// HasSchema tells whether a schema exists, other than PostgreSQL's own two.
func HasSchema(cat Reader, space string) bool {
	return space == PublicSchema || Objects(cat)[schema.NamespaceKey+space].Namespace != nil
}

// ErrNoSchema is the error for a schema that does not exist.
func ErrNoSchema(space string) error {
	return sqlerr.New(sqlerr.InvalidSchemaName, "schema %q does not exist", space)
}

// StoredName is the name under which the catalog has a table, view, index, constraint or sequence.
func StoredName(space, name string) string {
	if space == PublicSchema {
		return name
	}
	return space + "." + name
}

// SplitName is the reverse of StoredName. No schema's name has a dot, and no name in public starts with a schema's and a dot.
func SplitName(cat Reader, stored string) (space, name string) {
	if space, name, found := strings.Cut(stored, "."); found && space != PublicSchema && HasSchema(cat, space) {
		return space, name
	}
	return PublicSchema, stored
}

// ParsePath reads a search_path. The result is not nil.
func ParsePath(setting string) ([]string, error) {
	if strings.TrimSpace(setting) == "" {
		return []string{}, nil
	}
	return words.SplitIdentifiers(setting, ',')
}

// DefaultPath is the search path of a session that has set none.
var DefaultPath = []string{PublicSchema}

// SearchPath lists the schemas of the session's path that exist. The result must not be changed.
func SearchPath(cat Reader) []string {
	_, session := Unwrap(cat)
	path := slices.Clone(session.Path)
	switch {
	case path == nil && (session.User == PublicSchema || !HasSchema(cat, session.User)):
		return DefaultPath
	case path == nil:
		return []string{session.User, PublicSchema}
	}
	if i := slices.Index(path, "$user"); i >= 0 {
		path[i] = session.User
	}
	if i := slices.Index(path, TemporaryAlias); i >= 0 {
		path[i] = TemporarySchema(cat)
	}
	return slices.DeleteFunc(path, func(space string) bool { return !HasSchema(cat, space) || IsPrivateSchema(cat, space) })
}

// LookUp returns the stored name for a name in a schema, whether or not such a relation exists. With no
// schema it takes the session's temporary one or the first of path in which the name exists, or else the first of path.
func LookUp(cat Reader, space, name string, path []string, exists func(stored string) bool) (stored string, err error) {
	temporary := TemporarySchema(cat)
	if temporary != "" && (space == TemporaryAlias || space == "" && !slices.Contains(path, temporary) && exists(StoredName(temporary, name))) {
		space = temporary
	}
	switch {
	case space == SystemSchema || space == InformationSchema:
		return "", sqlerr.New(sqlerr.InsufficientPrivilege, "permission denied: schema %s cannot be changed", space)
	case space != "" && (!HasSchema(cat, space) || IsPrivateSchema(cat, space)):
		return "", ErrNoSchema(space)
	case IsPrivate(cat, name):
		return "", sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist", name)
	case space != "":
		return StoredName(space, name), nil
	case len(path) == 0:
		return "", sqlerr.New(sqlerr.UndefinedTable, "table %q does not exist: the search_path has no schema", name)
	}
	if len(path) > 1 {
		for _, space := range path {
			if exists(StoredName(space, name)) {
				return StoredName(space, name), nil
			}
		}
	}
	return StoredName(path[0], name), nil
}

// Resolve resolves a name that is given as its parts.
func Resolve(cat Reader, parts []string) (string, error) {
	if len(parts) > 2 {
		return "", sqlerr.Unsupported("%s", parse.ConstructName("catalogname"))
	}
	return LookUp(cat, strings.Join(parts[:len(parts)-1], ""), parts[len(parts)-1], SearchPath(cat), RelationExists(cat))
}

// TableSQL writes the name under which the catalog has a table or view as SQL.
func TableSQL(cat Reader, stored string) string {
	space, name := SplitName(cat, stored)
	if space == PublicSchema {
		return parse.QuoteName(name)
	}
	return parse.QuoteName(space) + "." + parse.QuoteName(name)
}

// QualifiedName writes a stored name as SQL, always with its schema.
func QualifiedName(cat Reader, stored string) string {
	space, name := SplitName(cat, stored)
	return parse.QuoteName(space) + "." + parse.QuoteName(name)
}
