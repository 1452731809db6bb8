package pgcatalog

import (
	"strconv"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// A reference is an OID that prints as a name. It is held as an integer, with what it refers to as its Size.
var (
	RegClass     = types.Type{ID: types.Integer, Size: 1}
	regtype      = types.Type{ID: types.Integer, Size: 2}
	regnamespace = types.Type{ID: types.Integer, Size: 3}
	references   = map[string]types.Type{"regclass": RegClass, "regtype": regtype, "regnamespace": regnamespace}
	fixedClasses = map[string]int{"pg_class": classOID, "pg_constraint": constraintOID, "pg_namespace": namespaceOID, "pg_type": typeOID, "pg_collation": collationOID, "pg_extension": extensionOID, "pg_proc": 1255}
)

// ReferenceType returns regclass, regtype or regnamespace by name.
func ReferenceType(name string) (t types.Type, found bool) {
	t, found = references[name]
	return t, found
}

// HasFixedOID tells whether a name is that of a table of the catalog that regclass knows.
func HasFixedOID(name string) bool { return fixedClasses[name] != 0 }

// IsReference tells whether a type is one of ReferenceType's.
func IsReference(t types.Type) bool { return t.ID == types.Integer && t.Size > 0 }

// OIDOf returns the OID that a name has as a reference of type t, or an error.
func (s *Snapshot) OIDOf(t types.Type, text string) any {
	if oid, err := strconv.ParseInt(text, 10, 32); err == nil {
		return oid
	}
	if t == regtype {
		return s.oidOfType(text)
	}
	names, err := words.SplitIdentifiers(text, '.')
	if err != nil {
		return err
	}
	space, name := strings.Join(names[:len(names)-1], "."), names[len(names)-1]
	switch {
	case t == regnamespace:
		return pick[any](s.spaceOID[name] != 0, s.spaceOID[name], catalog.ErrNoSchema(name))
	case fixedClasses[name] != 0 && (space == "" || space == catalog.SystemSchema):
		return fixedClasses[name]
	}
	if stored, err := catalog.LookUp(s.catalog, space, name, s.path, func(stored string) bool { return s.byName[stored] != nil }); err == nil && s.byName[stored] != nil {
		return s.byName[stored].oid
	}
	return sqlerr.New(sqlerr.UndefinedTable, "relation %q does not exist", text)
}

// NameOf returns what a reference of type t prints as.
func (s *Snapshot) NameOf(t types.Type, oid int64) string {
	if space, ok := s.byOID[oid].(*schema.Namespace); ok && t == regnamespace {
		return parse.QuoteName(space.Name)
	}
	switch {
	case oid == 0:
		return "-"
	case t == regtype:
		return s.typeName(oid, types.Value{Null: true})
	case s.class(oid) != nil:
		return s.visibleName(s.class(oid))
	}
	return strconv.FormatInt(oid, 10)
}
