package catalog

import (
	"cmp"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/queries/parse"
)

// A session's temporary relations are ordinary ones, in a schema that only that session can name.

// TemporaryAlias stands for the session's own temporary schema, whose name starts with it.
const TemporaryAlias = "pg_temp"

// IsTemporarySchema tells whether a schema is some session's temporary one.
func IsTemporarySchema(cat Reader, space string) bool {
	if !strings.HasPrefix(space, TemporaryAlias) {
		return false
	}
	found := Objects(cat)[schema.NamespaceKey+space].Namespace
	return found != nil && found.Temporary
}

// IsTemporary tells whether a stored name is in some session's temporary schema.
func IsTemporary(cat Reader, stored string) bool {
	space, _, isQualified := strings.Cut(stored, ".")
	return isQualified && IsTemporarySchema(cat, space)
}

// TemporarySchema returns the session's temporary schema, or "" if it has none yet.
func TemporarySchema(cat Reader) string {
	if _, session := Unwrap(cat); session.Temporary != nil && HasSchema(cat, session.Temporary.Name) {
		return session.Temporary.Name
	}
	return ""
}

// IsPrivateSchema tells whether a schema is another session's temporary one.
func IsPrivateSchema(cat Reader, space string) bool {
	return IsTemporarySchema(cat, space) && space != TemporarySchema(cat)
}

// IsPrivate tells whether a stored name is in another session's temporary schema.
func IsPrivate(cat Reader, stored string) bool {
	space, _, isQualified := strings.Cut(stored, ".")
	return isQualified && IsPrivateSchema(cat, space)
}

// WithTemporary puts a temporary schema, or "", at the start of a path that does not have it.
func WithTemporary(path []string, temporary string) []string {
	if temporary == "" || slices.Contains(path, temporary) {
		return path
	}
	return append([]string{temporary}, path...)
}

// CreatesTemporary tells whether the RangeVar of a CREATE statement asks for a temporary relation.
func CreatesTemporary(relation *parse.Node, cat Reader) bool {
	space := relation.Str("schemaname")
	if _, session := Unwrap(cat); space == "" {
		if i := slices.IndexFunc(session.Path, func(space string) bool { return space == TemporaryAlias || HasSchema(cat, space) }); i >= 0 {
			space = session.Path[i]
		}
	}
	return relation.Str("relpersistence") == "t" || space == TemporaryAlias || IsTemporarySchema(cat, space)
}

// NameInView returns the stored name of what a RangeVar in a view's query has meant since the view was made.
func NameInView(cat Reader, view *schema.View, relation *parse.Node) string {
	name, space, temporary := relation.Str("relname"), relation.Str("schemaname"), ""
	if IsTemporary(cat, view.Name) {
		temporary, _ = SplitName(cat, view.Name)
	}
	if space == TemporaryAlias {
		space = temporary
	}
	path := view.Path
	if path == nil {
		path = DefaultPath
	}
	for _, candidate := range WithTemporary(path, temporary) {
		if space == "" && slices.Contains(view.Uses, StoredName(candidate, name)) {
			space = candidate
		}
	}
	return StoredName(cmp.Or(space, path[0]), name)
}
